package org.groupsecagg.core.internal.precision;

import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.policy.Policy;

/**
 * What the server demands of each tensor's average.
 *
 * @param packed whether two values should share a symbol wherever that is precise enough
 * @param fractions whether the average of integers keeps its fraction
 */
public record Goals(Policy policy, boolean packed, boolean fractions) {
  /** The largest error, as a share of the L2 norm of a tensor's change. */
  static final double AIM = 1e-3;

  static final double PACKED_AIM = 2e-2;

  /**
   * The changes of fewer values vary too much for a packed range, and packing them would save next
   * to nothing.
   */
  private static final int FEWEST_PACKED = 16;

  /** Returns whether a tensor is of a kind that is packed. */
  public static boolean isPackable(UpdateSchema.Tensor tensor) {
    return !tensor.integral() && tensor.size() >= FEWEST_PACKED;
  }

  public static double aim(Scale scale) {
    return scale.packed() ? PACKED_AIM : AIM;
  }

  /** Returns the range that the federation allows, and is nearest to the wanted one. */
  double allowed(UpdateSchema.Tensor tensor, double range) {
    return Scale.nearestRange(Math.max(range, policy.narrowest(tensor.integral())));
  }
}
