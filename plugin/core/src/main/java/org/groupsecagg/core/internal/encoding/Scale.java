package org.groupsecagg.core.internal.encoding;

import org.groupsecagg.core.internal.field.Field;

/**
 * How one tensor's values become symbols.
 *
 * @param range the size of the largest weighted sum that the field holds
 * @param packed whether two values share a symbol
 * @param fromZero whether the values are sent themselves, and not their changes from the global
 *     model
 * @param flagged whether each value has flags, which say if a client kept an infinity of the global
 *     model
 */
public record Scale(double range, boolean packed, boolean fromZero, boolean flagged) {
  /** The range that float tensors start from. */
  public static final double DEFAULT_RANGE = 8;

  /** The range of integer tensors that are clipped, and their narrowest under a federation. */
  public static final double INTEGER_RANGE = 1 << 20;

  public static final double SMALLEST_RANGE = 1e-100;
  public static final double LARGEST_RANGE = 1e200;

  /** Creates a scale for changes from the global model, with no flags. */
  public Scale(double range, boolean packed) {
    this(range, packed, false, false);
  }

  public static boolean isRange(double range) {
    return range >= SMALLEST_RANGE && range <= LARGEST_RANGE;
  }

  /** Returns the nearest range that a round may have. */
  public static double nearestRange(double range) {
    return Math.max(SMALLEST_RANGE, Math.min(LARGEST_RANGE, range));
  }

  /** Returns the steps that stand for a range, leaving each client one for its rounding. */
  public static int steps(boolean packed, int clients) {
    return (packed ? Lanes.MOST : Field.Q / 2) - clients;
  }

  long symbols(long values) {
    return packed ? (values + 1) / 2 : values;
  }
}
