package org.groupsecagg.flower;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Shapes;
import org.jspecify.annotations.Nullable;

/** An immutable n-dimensional array, in row-major order. It reaches Python as a NumPy array. */
public final class Array {
  private final DType dtype;
  private final List<Integer> shape;
  private final ByteBuffer data;

  private Array(DType dtype, List<Integer> shape, ByteBuffer data) {
    this.dtype = dtype;
    this.shape = List.copyOf(shape);
    this.data = data.slice().asReadOnlyBuffer();
    if (Shapes.bytes(dtype, shape) != data.remaining()) {
      throw new IllegalArgumentException(
          "shape " + shape + " of " + dtype + " does not fit " + data.remaining() + " bytes");
    }
  }

  /** Returns a one-dimensional float32 copy of the values. */
  public static Array of(float... values) {
    ByteBuffer data = Elements.allocate(DType.FLOAT32, values.length);
    data.asFloatBuffer().put(values);
    return wrap(DType.FLOAT32, List.of(values.length), data);
  }

  /**
   * Returns a one-dimensional copy of the values, each rounded to the nearest that the type has.
   */
  public static Array of(DType dtype, double... values) {
    ByteBuffer data = Elements.allocate(dtype, values.length);
    for (int i = 0; i < values.length; i++) {
      Elements.put(dtype, data, i, values[i]);
    }
    return wrap(dtype, List.of(values.length), data);
  }

  /**
   * Views little-endian, row-major bytes without copying. The caller must not change them later.
   */
  public static Array wrap(DType dtype, List<Integer> shape, ByteBuffer data) {
    return new Array(dtype, shape, data);
  }

  /** Returns the same values in another shape. No dimensions give a 0-d array. */
  public Array reshape(int... shape) {
    return wrap(dtype, Arrays.stream(shape).boxed().toList(), data);
  }

  /** Returns the element type. */
  public DType dtype() {
    return dtype;
  }

  /** Returns the length of each dimension. */
  public List<Integer> shape() {
    return shape;
  }

  /** Returns the number of elements. */
  public int size() {
    return data.capacity() / dtype.bytes();
  }

  /** Returns a read-only, little-endian view of the elements. */
  public ByteBuffer data() {
    return data.duplicate().order(LITTLE_ENDIAN);
  }

  /** Returns the elements in row-major order, rounded to float. */
  public float[] toFloats() {
    ByteBuffer bytes = data();
    float[] values = new float[size()];
    if (dtype == DType.FLOAT32) {
      bytes.asFloatBuffer().get(values);
      return values;
    }
    for (int i = 0; i < values.length; i++) {
      values[i] = (float) Elements.get(dtype, bytes, i);
    }
    return values;
  }

  /** Returns the elements in row-major order. Integers beyond 2^53 are rounded. */
  public double[] toDoubles() {
    ByteBuffer bytes = data();
    double[] values = new double[size()];
    Arrays.setAll(values, i -> Elements.get(dtype, bytes, i));
    return values;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Array that
        && dtype == that.dtype
        && shape.equals(that.shape)
        && data.equals(that.data);
  }

  @Override
  public int hashCode() {
    return Objects.hash(dtype, shape, data);
  }

  /** Returns the type and shape, never the values. */
  @Override
  public String toString() {
    return dtype + "" + shape;
  }
}
