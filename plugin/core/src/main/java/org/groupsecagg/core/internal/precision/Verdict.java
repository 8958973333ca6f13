package org.groupsecagg.core.internal.precision;

import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;

/** How precise each tensor of an average is, and what a refinement could mend. */
public final class Verdict {
  /**
   * The true sum of sizes is at most twice the measured one. The rest covers floating-point error.
   */
  private static final double REFINED_ROOM = 2 * (1 + 1e-9);

  /**
   * A refinement that cannot meet the aim is still worth its exchange if it does this much better.
   */
  private static final double WORTHWHILE = 4;

  final Average average;
  final Sum sum;
  private final Goals goals;
  private final Model model;

  /** Empty for a void sum. */
  final List<RelativeError> errors;

  /**
   * Who is in a sum.
   *
   * @param clients the size of the cohort
   * @param share the survivors' share of its examples
   */
  public record Sum(int clients, int survivors, double share) {
    /** Returns the range at which the survivors' mean has this step. */
    double range(double step, boolean packed) {
      return step * Scale.steps(packed, clients) * share;
    }
  }

  /** Judges an average that has no noise. */
  public Verdict(Average average, Sum sum, Model model, Goals goals) {
    this(
        average,
        sum,
        model,
        goals,
        i -> RelativeError.of(average, i, model, sum.survivors(), goals.fractions()));
  }

  private Verdict(
      Average average, Sum sum, Model model, Goals goals, IntFunction<RelativeError> error) {
    this.average = average;
    this.sum = sum;
    this.model = model;
    this.goals = goals;
    this.errors =
        IntStream.range(0, average.isVoid() ? 0 : average.tensors().size())
            .mapToObj(error)
            .toList();
  }

  public Average average() {
    return average;
  }

  /** Returns the indices of the tensors whose error may pass the aim. */
  public List<Integer> imprecise() {
    return IntStream.range(0, errors.size())
        .filter(i -> errors.get(i).bound() > Goals.aim(average.layout().scales().get(i)))
        .boxed()
        .toList();
  }

  /**
   * Returns the scale at which to take each tensor again: all of a void sum, and else those that
   * gain by it.
   */
  public SortedMap<Integer, Scale> refinement() {
    SortedMap<Integer, Scale> scales = new TreeMap<>();
    if (average.isVoid()) {
      IntStream.range(0, average.tensors().size()).forEach(i -> scales.put(i, finest(i)));
    } else if (average.layout().refinable()) {
      for (int i : imprecise()) {
        double gain = sum.range(average.tensors().get(i).step(), false) / finest(i).range();
        if (gain >= WORTHWHILE || errors.get(i).bound() / gain <= Goals.AIM) {
          scales.put(i, finest(i));
        }
      }
    }
    return scales;
  }

  /** Returns the narrowest scale that is certain to hold the sum. */
  private Scale finest(int index) {
    UpdateSchema.Tensor tensor = average.schema().tensors().get(index);
    Size size = Size.of(average.tensors().get(index));
    double range = goals.allowed(tensor, REFINED_ROOM * size.largest() * sum.share());
    boolean flagged =
        average.isVoid()
            ? model.holdsInfinity(tensor.name())
            : average.layout().scales().get(index).flagged();
    return new Scale(range, false, size.fromZero(), flagged);
  }

  /** Returns whether a tensor that was not measured shows no change at all. */
  public boolean isBlank(int index) {
    return average.tensors().get(index).largestChange().isEmpty()
        && Double.isInfinite(errors.get(index).likely());
  }

  /** Returns whether the federation's floor is what keeps a tensor's range from being narrower. */
  public boolean isAtFloor(int index) {
    UpdateSchema.Tensor tensor = average.schema().tensors().get(index);
    return average.layout().scales().get(index).range()
            <= goals.policy().narrowest(tensor.integral())
        || (average.layout().refinable()
            && finest(index).range() <= goals.policy().narrowest(tensor.integral()));
  }

  /** Judges the average once the tensors at these indices have been taken again. */
  public Verdict refinedBy(Average second, SortedMap<Integer, Scale> tensors) {
    Average both = average.refinedBy(second, List.copyOf(tensors.keySet()));
    return new Verdict(
        both,
        sum,
        model,
        goals,
        i ->
            tensors.containsKey(i)
                ? RelativeError.of(both, i, model, sum.survivors(), goals.fractions())
                : errors.get(i));
  }
}
