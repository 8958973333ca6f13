package org.groupsecagg.core.internal.encoding;

import java.nio.ByteBuffer;

/** The global model that a round starts from. */
public interface Model {
  UpdateSchema schema();

  /** Returns what binds a round to its request. It may use checksums if {@code quick}. */
  byte[] digest(boolean quick);

  /** Returns a value that is equal for requests with the same arrays, whatever else they hold. */
  ByteBuffer fingerprint();

  /** Returns the largest finite magnitude in a tensor, or 0 for one that the model lacks. */
  double largest(UpdateSchema.Name tensor);

  boolean holdsInfinity(UpdateSchema.Name tensor);

  /**
   * Starts reading a chunk of what a tensor's change is taken from: its namesake of the same shape,
   * or zeros.
   */
  Update.Reader values(UpdateSchema.Tensor tensor, TensorSizes.Chunk chunk);

  /** Returns whether the next model could have this tensor. */
  default boolean canHold(UpdateSchema.Tensor tensor) {
    return true;
  }
}
