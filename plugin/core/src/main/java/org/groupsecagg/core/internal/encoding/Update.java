package org.groupsecagg.core.internal.encoding;

import java.util.Optional;

/** A change to a model, read block by block so that no second copy of the model is made. */
public interface Update {
  /** The most values read at once. */
  int BLOCK = 1024;

  /** Starts reading a tensor's changes, in row-major order, at {@code from}. */
  Reader open(int tensor, long from);

  /** Returns a size that no change to the tensor exceeds. */
  default double bound(int tensor) {
    return Double.POSITIVE_INFINITY;
  }

  /** Returns how the tensor's changes are spread, if they are. */
  default Optional<Spread> spread(int tensor) {
    return Optional.empty();
  }

  /** Passes over a chunk. */
  default void read(TensorSizes.Chunk chunk, BlockAction action) {
    Reader reader = open(chunk.tensor(), chunk.from());
    double[] block = new double[BLOCK];
    for (long at = chunk.from(); at < chunk.to(); at += BLOCK) {
      int count = (int) Math.min(BLOCK, chunk.to() - at);
      reader.next(block, count);
      action.run(block, count, at);
    }
  }

  /** Takes {@code count} changes of a tensor, of which the first is to its value {@code at}. */
  interface BlockAction {
    void run(double[] block, int count, long at);
  }

  /** A position in an update, for one thread. */
  interface Reader {
    void next(double[] block, int count);
  }
}
