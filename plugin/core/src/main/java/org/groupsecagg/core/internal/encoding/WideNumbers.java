package org.groupsecagg.core.internal.encoding;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.keys.Seed;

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

  /**
   * Moves a number by a secret amount of up to 2^-exactBits of itself. The blur reaches the last
   * digit, or a much smaller client's number would show there in the sum.
   */
  public static BigInteger blurred(BigInteger units, int exactBits) {
    BigInteger most = units.abs().shiftRight(exactBits);
    BigInteger span = most.shiftLeft(1);
    BigInteger drawn;
    do {
      drawn = new BigInteger(span.bitLength(), RANDOM);
    } while (drawn.compareTo(span) > 0);
    return units.subtract(most).add(drawn);
  }

  /** Writes a number of which this many clients' can be summed. */
  public void put(BigInteger units, int clients, Segments vector, long at) {
    int[] digits = new int[symbols];
    Arrays.setAll(digits, j -> units.shiftRight(Byte.SIZE * j).intValue() & (BASE - 1));
    digits[symbols - 1] = units.shiftRight(Byte.SIZE * (symbols - 1)).intValueExact();
    // The system's generator is slow to call, so it is called once.
    ByteBuffer drawn = ByteBuffer.allocate(symbols * Integer.BYTES);
    RANDOM.nextBytes(drawn.array());
    lend(digits, IntStream.range(0, symbols).map(j -> drawn.getInt() >>> 1).toArray(), clients);
    vector.put(at, digits, symbols);
  }

  /**
   * Writes many numbers, given the digits of each from the lowest. A digit may be negative, and the
   * last may have 17 bits.
   */
  public void putDigits(int[] digits, int clients, Segments vector, long at) {
    Seed seed = Seed.random();
    lend(digits, seed.symbols(digits.length), clients);
    seed.erase();
    vector.put(at, digits, digits.length);
  }

  /** Turns digits into symbols in place, given 31 secret bits for each. */
  private void lend(int[] digits, int[] drawn, int clients) {
    int mostLent = (Field.Q / 2 / clients - (BASE - 1)) / (BASE + 1);
    int bound = 2 * mostLent + 1;
    int unbiased = Integer.MAX_VALUE / bound * bound;
    for (int last = symbols - 1; last < digits.length; last += symbols) {
      int borrowed = 0;
      for (int i = last - symbols + 1; i < last; i++) {
        int loan = (drawn[i] < unbiased ? drawn[i] % bound : RANDOM.nextInt(bound)) - mostLent;
        digits[i] = Field.of(digits[i] + BASE * loan - borrowed);
        borrowed = loan;
      }
      digits[last] = Field.of(digits[last] - borrowed);
    }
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
