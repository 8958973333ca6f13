package org.groupsecagg.core.internal.encoding;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;

/**
 * All that the server learns from a round's sum.
 *
 * @param mean the survivors' weighted mean update. It is NaN where a flag says that an infinity
 *     stays
 * @param tensors what is known of each tensor, in the schema's order
 * @param metrics the weighted mean of each hidden metric: a number, or a list of them
 * @param isVoid whether some update did not fit, so that only the measurements mean anything
 */
public record Average(
    VectorLayout layout,
    Update mean,
    List<Tensor> tensors,
    Map<UpdateSchema.Name, Object> metrics,
    boolean isVoid) {
  /**
   * What is known of one tensor.
   *
   * @param step the spacing of the mean's values
   * @param errorBound a bound on the rounding error of each
   * @param clipped how many of the survivors' values were clipped
   * @param largestChange roughly the mean of the survivors' largest changes, if the round measured
   *     them
   * @param largestValue the same for their largest values
   */
  public record Tensor(
      double step,
      double errorBound,
      int clipped,
      OptionalDouble largestChange,
      OptionalDouble largestValue) {
    /** Describes a tensor with this step in a sum of so many survivors, with nothing measured. */
    public static Tensor of(double step, int survivors) {
      return new Tensor(
          step,
          step * Quantiser.errorBound(survivors),
          0,
          OptionalDouble.empty(),
          OptionalDouble.empty());
    }

    public Tensor measured(int clipped, OptionalDouble change, OptionalDouble value) {
      return new Tensor(step, errorBound, clipped, change, value);
    }
  }

  public UpdateSchema schema() {
    return layout.schema();
  }

  /** Returns whether the tensor's average is just the global model plus the mean. */
  public boolean isPlainChange(int tensor) {
    return !layout.refinable()
        || !(layout.scales().get(tensor).fromZero() || layout.scales().get(tensor).flagged());
  }

  /**
   * Turns a block of the mean into the averaged values, in place, given the global model's.
   *
   * <p>In a refinable sum, an average within its error bound of 0 is 0, so that pruned weights stay
   * pruned and a variance is never negative. A value that nobody changed stays as it was.
   */
  public void toValues(int tensor, double[] global, double[] block, int count) {
    boolean fromZero = layout.refinable() && layout.scales().get(tensor).fromZero();
    boolean flagged = layout.refinable() && layout.scales().get(tensor).flagged();
    double bound = layout.refinable() ? tensors.get(tensor).errorBound() : 0;
    for (int i = 0; i < count; i++) {
      boolean infinite = Math.abs(global[i]) == Double.POSITIVE_INFINITY;
      double value = infinite || fromZero ? block[i] : global[i] + block[i];
      if (Double.isNaN(value) || (infinite && !flagged)) {
        value = global[i];
      } else if (Math.abs(value) <= bound && block[i] != 0) {
        value = 0;
      }
      block[i] = value;
    }
  }

  /**
   * Returns a bound on the error of a tensor's averaged values. One that becomes 0 moves as far
   * again.
   */
  public double valueErrorBound(int tensor) {
    return (layout.refinable() ? 2 : 1) * tensors.get(tensor).errorBound();
  }

  /** Returns this average with the tensors at these indices taken from a second sum. */
  public Average refinedBy(Average second, List<Integer> indices) {
    int[] places = new int[tensors.size()];
    Arrays.fill(places, -1);
    List<Scale> scales = new ArrayList<>(layout.scales());
    List<Tensor> known = new ArrayList<>(tensors);
    for (int place = 0; place < indices.size(); place++) {
      int index = indices.get(place);
      Tensor first = tensors.get(index);
      places[index] = place;
      scales.set(index, second.layout.scales().get(place));
      known.set(
          index, second.tensors.get(place).measured(0, first.largestChange, first.largestValue));
    }
    return new Average(
        new VectorLayout(schema(), scales, null, true),
        (tensor, from) ->
            places[tensor] < 0 ? mean.open(tensor, from) : second.mean.open(places[tensor], from),
        known,
        isVoid ? second.metrics : metrics,
        second.isVoid);
  }
}
