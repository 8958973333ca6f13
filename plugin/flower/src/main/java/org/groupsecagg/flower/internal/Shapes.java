package org.groupsecagg.flower.internal;

import java.util.List;
import org.groupsecagg.flower.DType;

/** The limits on an array's shape. */
public final class Shapes {
  public static final int MOST_DIMENSIONS = 64;

  private Shapes() {}

  /** Returns the size of an array's data, or rejects a shape beyond the limits. */
  public static int bytes(DType dtype, List<Integer> shape) {
    double bytes =
        shape.contains(0)
            ? 0
            : shape.stream().mapToDouble(i -> i).reduce(dtype.bytes(), (a, b) -> a * b);
    if (shape.size() > MOST_DIMENSIONS
        || bytes > Budget.MOST_BYTES
        || shape.stream().anyMatch(length -> length < 0)) {
      throw new IllegalArgumentException(
          "an array must have at most "
              + MOST_DIMENSIONS
              + " dimensions, none negative, and be under 2 GiB; got "
              + dtype
              + Text.printable(shape.toString()));
    }
    return (int) bytes;
  }
}
