package org.groupsecagg.core.internal.encoding;

import org.groupsecagg.core.internal.field.Field;

/**
 * How one tensor's changes become symbols.
 *
 * @param range the largest change; more is clipped
 * @param packed whether two values share a symbol
 */
public record Scale(double range, boolean packed) {
  /** The range that float tensors start from. */
  public static final double DEFAULT_RANGE = 8;

  /** The range that integer tensors start from. */
  public static final double INTEGER_RANGE = 1 << 20;

  public static final double SMALLEST_RANGE = 1e-100;
  public static final double LARGEST_RANGE = 1e200;

  public static boolean isRange(double range) {
    return range >= SMALLEST_RANGE && range <= LARGEST_RANGE;
  }

  /** Returns the steps that stand for the range, leaving each client one for its rounding. */
  int steps(int clients) {
    return (packed ? Lanes.MOST : Field.Q / 2) - clients;
  }

  int symbols(int values) {
    return packed ? (values + 1) / 2 : values;
  }
}
