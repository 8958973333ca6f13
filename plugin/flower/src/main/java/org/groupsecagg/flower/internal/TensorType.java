package org.groupsecagg.flower.internal;

import java.util.List;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;

/** A tensor's element type and shape. Unlike an {@link Array}, it may describe 2 GiB or more. */
public record TensorType(DType dtype, List<Long> shape) {
  /** No file is this large, and sums of such sizes do not overflow unseen. */
  private static final double MOST_BYTES = 0x1p60;

  public TensorType {
    shape = List.copyOf(shape);
    double bytes =
        shape.contains(0L)
            ? 0
            : shape.stream().mapToDouble(i -> (double) i).reduce(dtype.bytes(), (a, b) -> a * b);
    if (shape.size() > Shapes.MOST_DIMENSIONS
        || bytes > MOST_BYTES
        || shape.stream().anyMatch(length -> length < 0)) {
      throw new IllegalArgumentException(Text.printable("no tensor can have the shape " + shape));
    }
  }

  public static TensorType of(Array array) {
    return new TensorType(array.dtype(), array.shape().stream().map(Long::valueOf).toList());
  }

  /** Returns the number of elements. */
  public long size() {
    return shape.stream().reduce(1L, (a, b) -> a * b);
  }

  public long bytes() {
    return size() * dtype.bytes();
  }

  /** Returns the shape for an {@link Array}, or refuses by its name a tensor that none can hold. */
  public List<Integer> arrayShape(String name) {
    if (bytes() > Budget.MOST_BYTES
        || shape.stream().anyMatch(length -> length > Integer.MAX_VALUE)) {
      throw new TooLarge(name, this);
    }
    return shape.stream().map(Long::intValue).toList();
  }

  @Override
  public String toString() {
    return dtype + "" + shape;
  }

  /** A sound tensor that is too large for Java. Readers must not report it as damage. */
  public static final class TooLarge extends IllegalArgumentException {
    private static final long serialVersionUID = 1L;

    private TooLarge(String name, TensorType type) {
      super(
          Text.printable(
              "tensor '"
                  + name
                  + "' is "
                  + type
                  + ", which takes "
                  + type.bytes()
                  + " bytes, and an array in Java must be under 2 GiB; split it into several"
                  + " tensors"));
    }
  }
}
