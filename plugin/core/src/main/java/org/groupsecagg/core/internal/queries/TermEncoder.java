package org.groupsecagg.core.internal.queries;

import java.util.function.IntToLongFunction;
import org.groupsecagg.core.internal.encoders.VectorEncoder;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.WideNumbers;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;

/**
 * The vector of a query: for each entry the marks of its {@link TermType}, and then each value as a
 * wide number, with no weight. All digits of a negative number are negative, so that int64 and
 * uint64 need no cases of their own.
 */
public record TermEncoder(UpdateSchema schema, int clients) implements VectorEncoder {
  private static final int SIGNIFICAND_BITS = 52;

  /**
   * A float moves by up to 2^-41 of itself, and is random below its last bit. An exact total would
   * show a tiny term in the bits that the larger ones lack.
   */
  private static final int BLURRED_BITS = 12;

  private static final int DIGIT = 0xff;

  static final int WIDTH = WideNumbers.USUAL.symbols();

  /** The place of a number's first digit before the point. */
  static final int UNITS = WideNumbers.USUAL.fractionBits() / Byte.SIZE;

  /** Returns the length of the vector for a query's schema, with its checksum. */
  public static long symbols(UpdateSchema schema) {
    return schema.tensors().stream().mapToLong(TermEncoder::symbols).sum() + 1;
  }

  /** Returns a bound on the rounding error of a total of so many floats, their blurring aside. */
  public static double errorBound(int terms) {
    return Math.scalb((double) terms, -WideNumbers.USUAL.fractionBits());
  }

  static long symbols(UpdateSchema.Tensor entry) {
    return TermType.SYMBOLS + entry.size() * WIDTH;
  }

  @Override
  public long symbols() {
    return symbols(schema);
  }

  /** The client's checks have made sure that the contribution is a reply to a query. */
  @Override
  public void encode(Contribution contribution, Weight weight, Segments vector, Workers workers) {
    Terms terms = (Terms) contribution;
    long at = 0;
    for (UpdateSchema.Tensor entry : schema.tensors()) {
      TermType type = terms.type(entry.name());
      boolean unsigned = type == TermType.UINT64;
      type.mark(vector, at);
      long start = at + TermType.SYMBOLS;
      int size = (int) entry.size();
      workers.each(
          (size + Update.BLOCK - 1) / Update.BLOCK,
          block -> {
            int from = block * Update.BLOCK;
            int count = Math.min(Update.BLOCK, size - from);
            int[] digits =
                type.isFloat()
                    ? ofFloats(terms.tensor(entry.name()).values(from), count)
                    : ofIntegers(terms.integers(entry.name()), unsigned, from, count);
            WideNumbers.USUAL.putDigits(digits, clients, vector, start + (long) from * WIDTH);
          });
      at += symbols(entry);
    }
  }

  private static int[] ofIntegers(IntToLongFunction values, boolean unsigned, int from, int count) {
    int[] digits = new int[count * WIDTH];
    for (int i = 0; i < count; i++) {
      long value = values.applyAsLong(from + i);
      int sign = value < 0 && !unsigned ? -1 : 1;
      long size = sign * value; // Read as unsigned, this is right for the least long too.
      for (int j = UNITS; j < WIDTH; j++, size >>>= Byte.SIZE) {
        digits[i * WIDTH + j] = sign * (int) (j == WIDTH - 1 ? size : size & DIGIT);
      }
    }
    return digits;
  }

  private static int[] ofFloats(Update.Reader reader, int count) {
    double[] values = new double[count];
    reader.next(values, count);
    Seed seed = Seed.random();
    int[] digits = seed.symbols(count * WIDTH);
    seed.erase();
    for (int i = 0; i < count; i++) {
      putFloat(values[i], digits, i * WIDTH);
    }
    return digits;
  }

  /**
   * Replaces a number's random symbols with its digits. A whole number stays exact, so counts may
   * be floats.
   */
  private static void putFloat(double value, int[] digits, int at) {
    int last = WIDTH - 1;
    int sign = value < 0 ? -1 : 1;
    int exponent = Math.getExponent(value) - SIGNIFICAND_BITS;
    long significand = (long) Math.scalb(Math.abs(value), -exponent);
    boolean blurred = value != Math.rint(value) && Math.abs(value) >= Double.MIN_NORMAL;
    if (blurred) {
      // The last digit lies above the significand's lowest bit, so its random symbol is spare.
      significand += (digits[at + last] & ((1 << BLURRED_BITS) - 1)) - (1 << (BLURRED_BITS - 1));
    }
    for (int j = 0; j <= last; j++) {
      int shift = exponent + WideNumbers.USUAL.fractionBits() - Byte.SIZE * j;
      long bits =
          shift < 0
              ? significand >>> Math.min(-shift, Long.SIZE - 1)
              : significand << Math.min(shift, Byte.SIZE);
      if (blurred && shift > 0) {
        bits |= digits[at + j] & ((1 << Math.min(shift, Byte.SIZE)) - 1);
      }
      digits[at + j] = sign * (int) (j == last ? bits : bits & DIGIT);
    }
  }
}
