package org.groupsecagg.strategy.internal.model;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.Consumer;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.internal.Budget;
import org.groupsecagg.flower.internal.Shapes;

/**
 * Where the arrays of a server's messages are. A Python server keeps the large ones, and its grid
 * is their store. Messages then hold small arrays that stand for them.
 */
public interface ArrayStore {
  ArrayStore LOCAL = new ArrayStore() {};

  static ArrayStore of(Grid grid) {
    return grid instanceof ArrayStore store ? store : LOCAL;
  }

  /** Returns the tensor that an array is, or stands for. */
  default StoredTensor tensor(Array array) {
    return StoredTensor.of(array);
  }

  /** Returns the size of the largest tensor that can be created. */
  default long mostBytes() {
    return Budget.MOST_BYTES;
  }

  /** Starts a new tensor. */
  default Output create(DType dtype, List<Integer> shape) {
    ByteBuffer data = ByteBuffer.allocate(Math.toIntExact(Shapes.bytes(dtype, shape)));
    return new Output() {
      @Override
      public void write(long from, int count, Consumer<ByteBuffer> filler) {
        filler.accept(
            data.slice((int) from * dtype.bytes(), count * dtype.bytes()).order(LITTLE_ENDIAN));
      }

      @Override
      public Array array() {
        return Array.wrap(dtype, shape, data);
      }
    };
  }

  /** A tensor that is written a slice at a time. */
  interface Output {
    /** Has {@code filler} put so many values in a little-endian buffer. */
    void write(long from, int count, Consumer<ByteBuffer> filler);

    /** Returns the array for a message, once all is written. */
    Array array();
  }
}
