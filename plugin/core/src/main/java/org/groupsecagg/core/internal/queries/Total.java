package org.groupsecagg.core.internal.queries;

import static org.groupsecagg.core.ErrorCode.TOTAL_OVERFLOW;

import java.util.ArrayList;
import java.util.List;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.WideNumbers;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;

/** One entry of a query's unmasked sum, which starts at the symbol {@code start}. */
public record Total(UpdateSchema.Tensor entry, Segments sum, long start) {
  private static final int DIGIT = 0xff;

  /** Returns the totals of a sum, in its schema's order. */
  public static List<Total> of(UpdateSchema schema, Segments sum) {
    List<Total> totals = new ArrayList<>();
    long at = 0;
    for (UpdateSchema.Tensor entry : schema.tensors()) {
      totals.add(new Total(entry, sum, at));
      at += TermEncoder.symbols(entry);
    }
    return totals;
  }

  public boolean isMetric() {
    return QuerySchemas.isMetric(entry);
  }

  public TermType type() {
    return TermType.ofMarks(sum, start);
  }

  /**
   * Returns a total of integers, or fails if one does not fit its type. For uint64 these are the
   * bits.
   */
  public long[] integers() {
    long[] totals = new long[(int) entry.size()];
    int[] symbols = new int[TermEncoder.WIDTH];
    int[] digits = new int[symbols.length];
    boolean unsigned = type() == TermType.UINT64;
    for (int i = 0; i < totals.length; i++) {
      read(i, symbols);
      // The digits hold seven bytes before the point, so what is left above them is the eighth.
      long above = carry(symbols, 1, digits);
      totals[i] = above;
      for (int j = digits.length - 1; j >= TermEncoder.UNITS; j--) {
        totals[i] = (totals[i] << Byte.SIZE) | digits[j];
      }
      if (above != (unsigned ? above & DIGIT : (byte) above)) {
        throw Checks.refusal(
            TOTAL_OVERFLOW,
            "the total of '%s' does not fit in %s; report it in larger units",
            entry.name(),
            unsigned ? TermType.UINT64 : TermType.INT64);
      }
    }
    return totals;
  }

  /** Returns a total of floats. */
  public double[] floats() {
    double[] totals = new double[(int) entry.size()];
    int[] symbols = new int[TermEncoder.WIDTH];
    int[] digits = new int[symbols.length];
    for (int i = 0; i < totals.length; i++) {
      read(i, symbols);
      // The digits of a small negative total would cancel in floating point, so its size is read.
      int sign = carry(symbols, 1, digits) < 0 ? -1 : 1;
      double units = (double) carry(symbols, sign, digits);
      for (int j = digits.length - 1; j >= 0; j--) {
        units = units * (DIGIT + 1) + digits[j];
      }
      totals[i] = sign * Math.scalb(units, -WideNumbers.USUAL.fractionBits());
    }
    return totals;
  }

  private void read(int index, int[] symbols) {
    sum.get(start + TermType.SYMBOLS + (long) index * symbols.length, symbols, symbols.length);
  }

  /**
   * Writes the digits of a summed number times a sign, each from 0 to 255, and returns what is left
   * above them.
   */
  private static long carry(int[] symbols, int sign, int[] digits) {
    long carried = 0;
    for (int j = 0; j < symbols.length; j++) {
      carried += (long) sign * Field.signed(symbols[j]);
      digits[j] = (int) carried & DIGIT;
      carried >>= Byte.SIZE;
    }
    return carried;
  }
}
