package org.groupsecagg.core.internal.encoding;

import java.util.Optional;

/**
 * One tensor of a client's reply. It is infinite only where the global model has the same infinity.
 */
public interface TensorUpdate {
  /**
   * Starts reading its changes from the global model. Where that is infinite, the change is 0 if
   * the client kept the infinity, and is otherwise taken from zero.
   */
  Update.Reader changes(long from);

  /** Starts reading its values. */
  Update.Reader values(long from);

  /** Returns the size of its largest change, never rounded down. */
  double largestChange();

  /** Returns the size of its largest finite value. */
  double largestValue();

  /** Returns whether it is finite somewhere that the global model is not. */
  boolean replacesInfinity();

  /** Returns how its changes are spread, if they are. Every call gives the same offsets. */
  Optional<Spread> spread();
}
