package org.groupsecagg.core.internal.quantise;

/** A change to a model, read block by block so that no second copy of the model is made. */
public interface Update {
  /** The most values read at once. */
  int BLOCK = 1024;

  /** Starts reading a tensor's changes, in row-major order, at {@code from}. */
  Reader open(int tensor, int from);

  /** A position in an update, for one thread. */
  interface Reader {
    void next(double[] block, int count);
  }
}
