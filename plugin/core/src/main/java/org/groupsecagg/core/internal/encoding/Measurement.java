package org.groupsecagg.core.internal.encoding;

import java.math.BigInteger;
import org.groupsecagg.core.internal.field.Segments;

/**
 * A size that a client adds to a masked sum, so that the server can choose a tensor's range. The
 * sum of the survivors' is at least half of their true sum.
 */
public enum Measurement {
  /**
   * For types up to float32 and for integers. No change between two such values is too large for
   * it.
   */
  NARROW(new WideNumbers(40, 160), 0x1p130),

  /** For float64. */
  WIDE(new WideNumbers(128, 340), 1e190);

  /** A largest value is held at this multiple of the limit, where it is far above every change. */
  private static final double SATURATION = 0x1p20;

  @SuppressWarnings("ImmutableEnumChecker") // It is a record of two numbers.
  private final WideNumbers numbers;

  private final double limit;

  Measurement(WideNumbers numbers, double limit) {
    this.numbers = numbers;
    this.limit = limit;
  }

  public static Measurement of(UpdateSchema.Tensor tensor) {
    return tensor.dtype().equals("float64") ? WIDE : NARROW;
  }

  /** Returns the largest change that can be measured. */
  public double limit() {
    return limit;
  }

  public int symbols() {
    return numbers.symbols();
  }

  /**
   * Writes a weighted size, blurred by up to half. An exact one would be a second equation in a
   * tensor's values.
   */
  public void put(double size, double share, int clients, Segments vector, long at) {
    BigInteger units = numbers.toUnits(share * Math.min(size, SATURATION * limit));
    numbers.put(WideNumbers.blurred(units, 1), clients, vector, at);
  }

  /**
   * Returns the sum of the weighted sizes. A client that cheats could make it anything, so it is
   * bounded.
   */
  public double get(Segments sum, long at) {
    return Math.max(0, Math.min(Scale.LARGEST_RANGE, numbers.get(sum, at)));
  }
}
