package org.groupsecagg.core.internal.encoding;

import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;

/**
 * All that the server learns from a round's sum.
 *
 * @param mean the survivors' weighted mean update
 * @param tensors what is known of each tensor, in the schema's order
 * @param metrics the weighted mean of each hidden metric: a number, or a list of them
 */
public record Average(
    UpdateSchema schema,
    Update mean,
    List<Tensor> tensors,
    Map<UpdateSchema.Name, Object> metrics) {
  /**
   * What is known of one tensor.
   *
   * @param step the spacing of the mean's values
   * @param errorBound a bound on the rounding error of each
   * @param clipped how many of the survivors' values were clipped
   * @param largest roughly the mean of the survivors' largest changes, if the round measured them
   */
  public record Tensor(double step, double errorBound, int clipped, OptionalDouble largest) {}
}
