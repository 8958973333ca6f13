package org.groupsecagg.core.internal.precision;

import org.groupsecagg.core.internal.encoding.Average;

/**
 * What a sum measured of one tensor: the survivors' weighted mean of their largest values or of
 * their largest changes, whichever is clearly smaller. The true mean is between two thirds of it
 * and twice it.
 *
 * @param fromZero whether it is that of the values, as when replies are gradients or differences
 */
record Size(double largest, boolean fromZero) {
  /** The blurring can make one of two equal sizes look three times the other. */
  private static final double CLEARLY = 4;

  static Size of(Average.Tensor tensor) {
    double change = tensor.largestChange().orElseThrow();
    double value = tensor.largestValue().orElseThrow();
    return CLEARLY * value < change ? new Size(value, true) : new Size(change, false);
  }
}
