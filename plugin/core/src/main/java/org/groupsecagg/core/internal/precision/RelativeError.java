package org.groupsecagg.core.internal.precision;

import java.util.OptionalDouble;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Quantiser;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.Spacing;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;

/**
 * A tensor's rounding error, as a share of the L2 norm of its change, or of its average if that is
 * smaller.
 *
 * @param bound a limit that it passes with a probability of about 1e-10
 * @param likely an estimate, for choosing the next round's range
 */
record RelativeError(double bound, double likely) {
  static final RelativeError NONE = new RelativeError(0, 0);

  /**
   * The L2 norm of d rounding errors, each with a deviation of at most s, stays below (√d + 7)·s.
   */
  private static final double TAIL = 7;

  /** Reads as much of a tensor as it takes to show that its error is within the aim. */
  static RelativeError of(
      Average average, int index, Model model, int survivors, boolean fractions) {
    UpdateSchema.Tensor tensor = average.schema().tensors().get(index);
    Scale scale = average.layout().scales().get(index);
    Average.Tensor found = average.tensors().get(index);
    OptionalDouble largest = scale.fromZero() ? found.largestValue() : found.largestChange();
    if (tensor.size() == 0 || (largest.orElse(1) == 0 && found.clipped() == 0)) {
      return NONE;
    }
    if (tensor.integral()
        && !fractions
        && (found.errorBound() <= 0.5 || !average.layout().refinable())) {
      // An average that is rounded to whole numbers is as good as it can be from half a unit on.
      // Changes too large for that are judged like those of floats.
      double error = 2 * found.errorBound() * Goals.AIM;
      return new RelativeError(error, error);
    }

    // Each survivor's rounding adds at most half a step of deviation.
    double deviation = Math.sqrt(Math.max(1, survivors / 4.0));
    double typical = deviation * (Math.sqrt((double) tensor.size()) + TAIL);
    double worst = 2 * Quantiser.errorBound(survivors) * Math.sqrt((double) tensor.size());
    Norms norms = new Norms(average, index);
    for (TensorSizes.Chunk chunk : TensorSizes.chunks(index, tensor.size())) {
      norms.add(chunk, model.values(tensor, chunk));
      if (chunk.to() < tensor.size() && worst <= Goals.aim(scale) * (norms.smaller() - worst)) {
        double whole = norms.smaller() * Math.sqrt((double) tensor.size() / chunk.to());
        return new RelativeError(worst / (norms.smaller() - worst), typical / whole);
      }
    }
    // A value whose sum is exactly 0 was most likely left alone by everyone, and then has no error.
    double rounding = Math.min(worst / 2, deviation * (Math.sqrt((double) norms.changed) + TAIL));
    double error = rounding + Math.sqrt(norms.zeroed);
    double ofType = Math.sqrt(norms.ofType);
    double bound = error <= ofType ? 0 : (error - ofType) / Math.max(0, norms.smaller() - error);
    return new RelativeError(bound, error / (norms.smaller() + ofType / Goals.AIM));
  }

  /** Sums of squares over the values read so far, in steps. */
  private static final class Norms {
    private final Average average;
    private final int index;
    private final double[] global = new double[Update.BLOCK];
    private final double[] values = new double[Update.BLOCK];
    private double ofChanges;
    private double ofValues;

    /** Of the rounding that the clients' own type has anyway, which the promise leaves aside. */
    private double ofType;

    /** Of the averages that were within their bound of 0, and became 0. */
    private double zeroed;

    private long changed;

    Norms(Average average, int index) {
      this.average = average;
      this.index = index;
    }

    double smaller() {
      return Math.sqrt(Math.min(ofChanges, ofValues));
    }

    void add(TensorSizes.Chunk chunk, Update.Reader model) {
      double unit = 1 / average.tensors().get(index).step();
      boolean fromZero = average.layout().scales().get(index).fromZero();
      UpdateSchema.Tensor tensor = average.schema().tensors().get(index);
      double epsilon = tensor.integral() ? 0 : Spacing.of(tensor).epsilon();
      double cap = 4 * average.tensors().get(index).errorBound() * unit;
      average
          .mean()
          .read(
              chunk,
              (mean, count, at) -> {
                model.next(global, count);
                System.arraycopy(mean, 0, values, 0, count);
                average.toValues(index, global, values, count);
                for (int i = 0; i < count; i++) {
                  if (Double.isFinite(values[i]) && !Double.isNaN(mean[i])) {
                    double base = Double.isFinite(global[i]) ? global[i] : 0;
                    double value = (fromZero ? mean[i] : base + mean[i]) * unit;
                    double change = (fromZero ? mean[i] - base : mean[i]) * unit;
                    ofValues += value * value;
                    ofChanges += change * change;
                    zeroed += values[i] == 0 ? value * value : 0;
                    // It is capped, so that one huge value does not excuse the error of all the
                    // others.
                    double rounding = Math.min(cap, epsilon / 4 * Math.abs(value));
                    ofType += mean[i] == 0 ? 0 : rounding * rounding;
                    changed += mean[i] == 0 ? 0 : 1;
                  }
                }
              });
    }
  }
}
