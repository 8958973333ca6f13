package org.groupsecagg.strategy.internal.model;

import java.util.List;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;

/**
 * A tensor that is read a slice at a time, so that it need not be in this process or fit in one
 * array.
 */
public interface StoredTensor {
  DType dtype();

  List<Integer> shape();

  /** Returns so many of its values, in row-major order, as a flat array. */
  Array slice(long from, int count);

  default Array slice(TensorSizes.Chunk chunk) {
    return slice(chunk.from(), chunk.size());
  }

  default long size() {
    return shape().stream().mapToLong(length -> length).reduce(1, Math::multiplyExact);
  }

  default long bytes() {
    return size() * dtype().bytes();
  }

  /** Views an array of this process. */
  static StoredTensor of(Array array) {
    return new StoredTensor() {
      @Override
      public DType dtype() {
        return array.dtype();
      }

      @Override
      public List<Integer> shape() {
        return array.shape();
      }

      @Override
      public Array slice(long from, int count) {
        int width = array.dtype().bytes();
        return Array.wrap(
            array.dtype(),
            List.of(count),
            array.data().slice(Math.toIntExact(from * width), count * width));
      }
    };
  }
}
