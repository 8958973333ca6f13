package org.groupsecagg.core.internal.encoding;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;

/** The sets of numbers that a tensor's values can come from, and the gaps between their members. */
public enum Spacing {
  BFLOAT16(7, -126, 127),
  FLOAT16(10, -14, 15),
  FLOAT32(23, -126, 127),
  FLOAT64(52, -1022, 1023),
  INTEGER(0, 0, 0);

  private static final List<Spacing> FLOATS = List.of(BFLOAT16, FLOAT16, FLOAT32, FLOAT64);
  private static final long EXPONENT_BITS = 0x7ffL << 52;

  /** So few values can fit a narrower type by chance, as a constant such as 0.125 does. */
  private static final int FEWEST_DISTINCT = 8;

  private final double epsilon;
  private final double leastNormal;
  private final double overflow;

  Spacing(int fractionBits, int leastExponent, int largestExponent) {
    epsilon = Math.scalb(1.0, -fractionBits);
    leastNormal = Math.scalb(1.0, leastExponent);
    overflow = Math.scalb(2.0, largestExponent);
  }

  /** Returns the spacing of a tensor's declared type. */
  public static Spacing of(UpdateSchema.Tensor tensor) {
    return tensor.integral() ? INTEGER : valueOf(tensor.dtype().toUpperCase(Locale.ROOT));
  }

  /** Returns the gap above 1. */
  public double epsilon() {
    return epsilon;
  }

  /**
   * Returns the narrowest float type that holds all of a tensor's values, since apps often send a
   * narrow type in a wider one. It is empty for whole numbers, which must come back exact.
   */
  static Optional<Spacing> ofFloats(Spacing declared, Update.Reader values, long size) {
    List<Spacing> narrower = new ArrayList<>(FLOATS.subList(0, FLOATS.indexOf(declared)));
    Set<Double> distinct = new HashSet<>();
    boolean whole = true;
    double[] block = new double[Update.BLOCK];
    for (long at = 0; at < size && (whole || !narrower.isEmpty()); at += Update.BLOCK) {
      int count = (int) Math.min(Update.BLOCK, size - at);
      values.next(block, count);
      narrower.removeIf(type -> !type.holds(block, count));
      for (int i = 0; i < count && (whole || distinct.size() < FEWEST_DISTINCT); i++) {
        whole &= block[i] == Math.rint(block[i]);
        if (distinct.size() < FEWEST_DISTINCT) {
          distinct.add(block[i] + 0.0); // Adding 0 turns -0 into 0.
        }
      }
    }
    boolean asDeclared = narrower.isEmpty() || distinct.size() < FEWEST_DISTINCT;
    return whole ? Optional.empty() : Optional.of(asDeclared ? declared : narrower.get(0));
  }

  private boolean holds(double[] values, int count) {
    for (int i = 0; i < count; i++) {
      double size = Math.abs(values[i]);
      double multiple = size / gapAbove(Double.doubleToRawLongBits(size));
      if (Double.isFinite(size) && (size >= overflow || multiple != Math.rint(multiple))) {
        return false;
      }
    }
    return true;
  }

  /** Returns the gap from a value to its nearest neighbour, or 0 for a float that is 0. */
  double at(double value) {
    if (this == INTEGER) {
      return 1;
    }
    return value == 0 ? 0 : gapAbove(Double.doubleToRawLongBits(value) - 1);
  }

  private double gapAbove(long bits) {
    double powerOfTwo = Double.longBitsToDouble(bits & EXPONENT_BITS);
    return epsilon * (powerOfTwo < leastNormal ? leastNormal : powerOfTwo);
  }
}
