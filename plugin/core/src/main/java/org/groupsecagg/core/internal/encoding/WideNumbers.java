package org.groupsecagg.core.internal.encoding;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.security.SecureRandom;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;

/**
 * Fixed-point numbers in digits that can be summed under the mask. Each digit lends a secret amount
 * to the next, so that the summed digits show their total and not its carries.
 *
 * @param symbols the digits of a number, of 8 bits each
 * @param fractionBits how many of the bits follow the point
 */
public record WideNumbers(int symbols, int fractionBits) {
  /** Real numbers from 2^-72 to {@link #LARGEST} in size. */
  public static final WideNumbers USUAL = new WideNumbers(16, 72);

  public static final double LARGEST = 0x1p54;

  private static final int BASE = 1 << Byte.SIZE;
  private static final SecureRandom RANDOM = new SecureRandom();

  /**
   * Returns a value in units of the last bit. It rounds up, so that a sum of positive numbers is
   * never 0.
   */
  public BigInteger toUnits(double value) {
    return new BigDecimal(Math.ceil(Math.scalb(value, fractionBits))).toBigIntegerExact();
  }

  /** Writes a number of which this many clients' can be summed. */
  public void put(BigInteger units, int clients, Segments vector, long at) {
    int mostLent = (Field.Q / 2 / clients - (BASE - 1)) / (BASE + 1);
    int[] lent = uniform(2 * mostLent + 1, symbols - 1);
    BigInteger rest = units;
    int borrowed = 0;
    for (int digit = 0; digit < symbols - 1; digit++) {
      int loan = lent[digit] - mostLent;
      vector.put(at + digit, Field.of((rest.intValue() & (BASE - 1)) + BASE * loan - borrowed));
      rest = rest.shiftRight(Byte.SIZE);
      borrowed = loan;
    }
    vector.put(at + symbols - 1, Field.of(rest.intValueExact() - borrowed));
  }

  /**
   * Returns secret numbers below the bound. The system's generator is slow to call, so it is called
   * once.
   */
  private static int[] uniform(int bound, int count) {
    ByteBuffer drawn = ByteBuffer.allocate(count * Integer.BYTES);
    RANDOM.nextBytes(drawn.array());
    int[] numbers = new int[count];
    for (int i = 0; i < count; i++) {
      int bits = drawn.getInt() >>> 1;
      numbers[i] = bits < Integer.MAX_VALUE / bound * bound ? bits % bound : RANDOM.nextInt(bound);
    }
    return numbers;
  }

  public BigInteger units(Segments sum, long at) {
    BigInteger total = BigInteger.ZERO;
    for (int digit = symbols - 1; digit >= 0; digit--) {
      total = total.shiftLeft(Byte.SIZE).add(BigInteger.valueOf(Field.signed(sum.get(at + digit))));
    }
    return total;
  }

  public double get(Segments sum, long at) {
    return Math.scalb(units(sum, at).doubleValue(), -fractionBits);
  }
}
