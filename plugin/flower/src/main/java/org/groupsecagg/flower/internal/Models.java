package org.groupsecagg.flower.internal;

import java.nio.ByteBuffer;
import java.nio.IntBuffer;
import java.nio.ShortBuffer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;

/** Checks and rearranges whole models. Errors name tensors, never their values. */
public final class Models {
  private static final int BLOCK = 2048;

  private Models() {}

  /** Rejects a model whose names, types or shapes are not the expected ones. Order is free. */
  public static void checkLayout(ArrayRecord model, ArrayRecord expected) {
    checkShapes(model, shapes(expected));
    expected
        .asMap()
        .forEach(
            (name, wanted) -> {
              if (model.get(name).dtype() != wanted.dtype()) {
                throw mismatch(
                    name,
                    "is " + model.get(name).dtype() + " where " + wanted.dtype() + " is expected");
              }
            });
  }

  public static Map<String, List<Integer>> shapes(ArrayRecord model) {
    Map<String, List<Integer>> shapes = new LinkedHashMap<>();
    model.asMap().forEach((name, array) -> shapes.put(name, array.shape()));
    return shapes;
  }

  public static long bytes(ArrayRecord model) {
    return model.asMap().values().stream().mapToLong(array -> array.data().remaining()).sum();
  }

  /** Returns a type that holds the values of both, or float64 if none does. */
  public static DType commonType(DType a, DType b) {
    if (a == b) {
      return a;
    }
    if (a.isFloat() && b.isFloat()) {
      return a == DType.FLOAT64 || b == DType.FLOAT64 ? DType.FLOAT64 : DType.FLOAT32;
    }
    return a.isFloat() || b.isFloat() || a == DType.UINT64 || b == DType.UINT64
        ? DType.FLOAT64
        : DType.INT64;
  }

  public static void checkShapes(ArrayRecord model, Map<String, List<Integer>> expected) {
    Optional<String> extra =
        model.asMap().keySet().stream().filter(name -> !expected.containsKey(name)).findFirst();
    expected.forEach(
        (name, shape) -> {
          if (!model.has(name)) {
            throw mismatch(
                name,
                "is missing"
                    + extra.map(other -> " and '" + other + "' is not expected").orElse(""));
          }
          if (!model.get(name).shape().equals(shape)) {
            throw mismatch(
                name,
                "has the shape " + model.get(name).shape() + " where " + shape + " is expected");
          }
        });
    if (extra.isPresent()) {
      throw mismatch(extra.get(), "is not expected");
    }
  }

  private static IllegalArgumentException mismatch(String name, String problem) {
    return new IllegalArgumentException(
        Text.printable(
            "tensor '" + name + "' " + problem + "; use the same architecture everywhere"));
  }

  public static void checkFinite(ArrayRecord model) {
    model.asMap().forEach((name, array) -> checkFinite(name, largest(array, 0, array.size())));
  }

  /** Rejects NaN, and each infinity that the global model does not have in the same place. */
  public static void checkFinite(ArrayRecord model, ArrayRecord global) {
    model
        .asMap()
        .forEach(
            (name, array) -> {
              double largest = largest(array, 0, array.size());
              if (!Double.isInfinite(largest)
                  || !global.has(name)
                  || !hasInfinitiesOf(global.get(name), array)) {
                checkFinite(name, largest);
              }
            });
  }

  private static boolean hasInfinitiesOf(Array global, Array array) {
    if (!global.shape().equals(array.shape())) {
      return false;
    }
    ByteBuffer before = global.data();
    ByteBuffer after = array.data();
    for (int i = 0; i < array.size(); i++) {
      double value = Elements.get(array.dtype(), after, i);
      if (Double.isInfinite(value) && value != Elements.get(global.dtype(), before, i)) {
        return false;
      }
    }
    return true;
  }

  /** Rejects a tensor by what {@link #largest} returned for it. */
  public static void checkFinite(String name, double largest) {
    if (!Double.isFinite(largest)) {
      throw new IllegalArgumentException(
          Text.printable(
              "tensor '"
                  + name
                  + "' holds NaN or infinity; lower the learning rate or check the data"));
    }
  }

  /** Returns the largest magnitude in a range of the array, or NaN if it holds one. */
  public static double largest(Array array, int from, int to) {
    ByteBuffer data = array.data();
    if (array.dtype() == DType.BFLOAT16 || array.dtype() == DType.FLOAT16) {
      return largestHalf(array, from, to);
    }
    if (array.dtype() != DType.FLOAT32) {
      double largest = 0;
      for (int i = from; i < to; i++) {
        largest = Math.max(largest, Math.abs(Elements.get(array.dtype(), data, i)));
      }
      return largest;
    }
    // Without their signs, floats are ordered as their bits are, with NaN above all.
    IntBuffer bits = data.asIntBuffer();
    int[] block = new int[Math.min(BLOCK, to - from)];
    int[] largest = new int[block.length];
    for (int at = from; at < to; at += BLOCK) {
      int count = Math.min(BLOCK, to - at);
      bits.get(at, block, 0, count);
      keepLarger(largest, block, count);
    }
    return Float.intBitsToFloat(Arrays.stream(largest).max().orElse(0));
  }

  /** Sixteen-bit floats are ordered as their bits are, too. */
  private static double largestHalf(Array array, int from, int to) {
    ShortBuffer bits = array.data().asShortBuffer();
    short[] block = new short[Math.min(BLOCK, to - from)];
    int largest = 0;
    for (int at = from; at < to; at += BLOCK) {
      int count = Math.min(BLOCK, to - at);
      bits.get(at, block, 0, count);
      for (int i = 0; i < count; i++) {
        largest = Math.max(largest, block[i] & Short.MAX_VALUE);
      }
    }
    return Elements.get(
        array.dtype(), Elements.allocate(array.dtype(), 1).putShort(0, (short) largest), 0);
  }

  /** Returns the largest magnitude in a range, infinities aside, or NaN if it holds one. */
  public static double largestFinite(Array array, int from, int to) {
    double largest = largest(array, from, to);
    if (!Double.isInfinite(largest)) {
      return largest;
    }
    ByteBuffer data = array.data();
    largest = 0;
    for (int i = from; i < to; i++) {
      double size = Math.abs(Elements.get(array.dtype(), data, i));
      largest = Double.isFinite(size) ? Math.max(largest, size) : largest;
    }
    return largest;
  }

  /** A maximum for each position, with no branch, which the JIT vectorises. */
  private static void keepLarger(int[] largest, int[] block, int count) {
    for (int i = 0; i < count; i++) {
      int gain = (block[i] & Integer.MAX_VALUE) - largest[i];
      largest[i] += gain & ~(gain >> 31);
    }
  }

  /** Joins records into one, each under its prefix. */
  public static ArrayRecord sections(Map<String, ArrayRecord> byPrefix) {
    Map<String, Array> all = new LinkedHashMap<>();
    new TreeMap<>(byPrefix)
        .forEach(
            (prefix, record) ->
                record.asMap().forEach((name, array) -> all.put(prefix + name, array)));
    return ArrayRecord.of(all);
  }

  /** Takes one record back out of {@link #sections}. */
  public static ArrayRecord section(ArrayRecord all, String prefix) {
    Map<String, Array> found = new LinkedHashMap<>();
    all.asMap()
        .forEach(
            (name, array) -> {
              if (name.startsWith(prefix)) {
                found.put(name.substring(prefix.length()), array);
              }
            });
    return ArrayRecord.of(found);
  }
}
