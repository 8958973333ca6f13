package org.groupsecagg.core.internal.encoding;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.security.SecureRandom;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Symbols;

/**
 * Real numbers from 2^-72 to 2^54 in size, in digits that can be summed under the mask. Each digit
 * lends a secret amount to the next, so that the summed digits show their total and not its
 * carries.
 */
public final class WideNumbers {
  public static final int SYMBOLS = 16;
  public static final double LARGEST = 0x1p54;
  private static final int FRACTION_BITS = 72;
  private static final int BASE = 1 << Byte.SIZE;
  private static final SecureRandom RANDOM = new SecureRandom();

  private final int mostLent;

  /** Writes numbers of which this many clients' can be summed. */
  public WideNumbers(int clients) {
    mostLent = (Field.Q / 2 / clients - (BASE - 1)) / (BASE + 1);
  }

  /** Rounds up, so that a sum of positive numbers is never 0. */
  public void put(double value, Symbols vector, int at) {
    BigInteger rest =
        new BigDecimal(Math.ceil(Math.scalb(value, FRACTION_BITS))).toBigIntegerExact();
    int borrowed = 0;
    for (int digit = 0; digit < SYMBOLS - 1; digit++) {
      int lent = RANDOM.nextInt(2 * mostLent + 1) - mostLent;
      vector.put(at + digit, Field.of((rest.intValue() & (BASE - 1)) + BASE * lent - borrowed));
      rest = rest.shiftRight(Byte.SIZE);
      borrowed = lent;
    }
    vector.put(at + SYMBOLS - 1, Field.of(rest.intValueExact() - borrowed));
  }

  public static double get(Symbols sum, int at) {
    BigInteger total = BigInteger.ZERO;
    for (int digit = SYMBOLS - 1; digit >= 0; digit--) {
      total = total.shiftLeft(Byte.SIZE).add(BigInteger.valueOf(Field.signed(sum.get(at + digit))));
    }
    return Math.scalb(total.doubleValue(), -FRACTION_BITS);
  }
}
