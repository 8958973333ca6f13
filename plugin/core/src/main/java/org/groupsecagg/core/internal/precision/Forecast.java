package org.groupsecagg.core.internal.precision;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;

/**
 * The scale that each tensor gets in the next round's first sum. A wrong forecast costs a
 * refinement, and never a wrong average.
 */
public final class Forecast {
  private static final String RANGE = "next-range/";
  private static final String PACKED = "next-packed/";
  private static final String FROM_ZERO = "next-from-zero/";
  private static final String CAUTION = "next-caution";

  /** A first range has room for the model's largest weight to change its sign. */
  private static final double MULTIPLE_OF_LARGEST = 2;

  private static final double FIRST_FOR_INTEGERS = 1 << 16;

  /** Integers jump by whole steps, so their range stays wide enough for many. */
  private static final double NARROWEST_FOR_INTEGERS = 1024;

  // A range is from the least room to the most, in mean largest changes.
  private static final double LEAST_ROOM = 4;
  private static final double MOST_ROOM = 256;

  /** An exact average of large integers is not worth a void sum. */
  private static final double LEAST_ROOM_FOR_INTEGERS = 16;

  private static final double LEAST_PACKED_ROOM = 3;
  private static final double MOST_PACKED_ROOM = 8;

  /** A run's first change is usually its largest, so the second needs precision more than room. */
  private static final double MOST_PACKED_ROOM_AT_FIRST = 6;

  /** The largest of fewer changes varies too much from round to round to give up any room. */
  private static final int FEWEST_FOR_LESS_ROOM = 1024;

  /**
   * With this much room for each client, an update fits even if it makes up the whole mean, and
   * doubles.
   */
  private static final double ROOM_FOR_EACH = 8;

  /** A tensor is packed only if its error could grow by this factor and stay within the aim. */
  private static final double PACKING_MARGIN = 1.5;

  /** A sum with a larger relative error tells too little about the size of the change. */
  private static final double LEGIBLE = 0.1;

  private static final double ALARM = 3;
  private static final double MOST_CAUTION = 64;
  private static final double CALMING = 0.99;

  private final Goals goals;
  private final Map<String, Scale> scales = new LinkedHashMap<>();

  /**
   * Widens the least room after a void sum that the means did not explain, as with one client far
   * from the rest.
   */
  private double caution = 1;

  public Forecast(Goals goals) {
    this.goals = goals;
  }

  public List<Scale> scales(UpdateSchema schema, Model model) {
    return schema.tensors().stream().map(tensor -> scale(tensor, model)).toList();
  }

  private Scale scale(UpdateSchema.Tensor tensor, Model model) {
    double natural =
        tensor.integral()
            ? FIRST_FOR_INTEGERS
            : Math.max(Scale.DEFAULT_RANGE, MULTIPLE_OF_LARGEST * model.largest(tensor.name()));
    Scale scale =
        scales.getOrDefault(tensor.name().toString(), new Scale(natural, false, false, true));
    boolean flagged = scale.flagged() && model.holdsInfinity(tensor.name());
    boolean packed = scale.packed() && goals.packed() && !flagged && Goals.isPackable(tensor);
    return new Scale(goals.allowed(tensor, scale.range()), packed, scale.fromZero(), flagged);
  }

  /**
   * Takes in what a round measured.
   *
   * @param first the verdict on its first sum
   * @param last the same after the refinement, if there was one
   */
  public void learn(Verdict first, Verdict last) {
    List<Scale> used = first.average.layout().scales();
    boolean unexplained =
        first.average.isVoid()
            && IntStream.range(0, used.size()).noneMatch(i -> outgrew(first.average, i));
    caution =
        unexplained ? Math.min(MOST_CAUTION, ALARM * caution) : Math.max(1, CALMING * caution);
    Set<Integer> unmended = last.equals(first) ? first.refinement().keySet() : Set.of();
    for (int i = 0; i < used.size(); i++) {
      UpdateSchema.Tensor tensor = first.average.schema().tensors().get(i);
      String name = tensor.name().toString();
      Size size = Size.of(first.average.tensors().get(i));
      // An infinity needs flags only in a tensor that the clients change.
      boolean flagged = size.largest() > 0 || size.fromZero() || first.average.isVoid();
      if (size.largest() == 0) {
        // A tensor that stays as it was has no error at any scale.
        boolean packed = used.get(i).packed() || !scales.containsKey(name);
        scales.put(name, new Scale(used.get(i).range(), packed, size.fromZero(), flagged));
      } else if (last.average.isVoid()
          || (unmended.contains(i) && last.errors.get(i).likely() > LEGIBLE)) {
        scales.put(
            name,
            new Scale(
                unpacked(tensor, size, Double.POSITIVE_INFINITY, last.sum),
                false,
                size.fromZero(),
                flagged));
      } else {
        Scale next =
            following(
                tensor,
                size,
                last.average.tensors().get(i).step() / last.errors.get(i).likely(),
                last.sum);
        boolean held = !first.average.isVoid() && used.get(i).range() <= Scale.DEFAULT_RANGE;
        scales.put(name, held && !tensor.integral() ? withinDefault(next, size) : next);
      }
    }
  }

  /** More room would cost precision for nothing, where the default range has held the updates. */
  private Scale withinDefault(Scale scale, Size size) {
    return scale.range() > Scale.DEFAULT_RANGE
            && caution * LEAST_ROOM * size.largest() <= Scale.DEFAULT_RANGE
        ? new Scale(Scale.DEFAULT_RANGE, scale.packed(), scale.fromZero(), scale.flagged())
        : scale;
  }

  private static boolean outgrew(Average average, int index) {
    Scale scale = average.layout().scales().get(index);
    Average.Tensor tensor = average.tensors().get(index);
    return 2 * (scale.fromZero() ? tensor.largestValue() : tensor.largestChange()).orElseThrow()
        > scale.range();
  }

  /**
   * Returns the scale for a tensor whose error would equal its change at a step of {@code
   * drowning}.
   */
  private Scale following(UpdateSchema.Tensor tensor, Size size, double drowning, Verdict.Sum sum) {
    double widest = sum.range(Goals.PACKED_AIM * drowning, true);
    double least = goals.allowed(tensor, caution * LEAST_PACKED_ROOM * size.largest());
    if (goals.packed() && Goals.isPackable(tensor) && PACKING_MARGIN * least <= widest) {
      boolean first = !scales.containsKey(tensor.name().toString());
      double room =
          first && tensor.size() >= FEWEST_FOR_LESS_ROOM
              ? MOST_PACKED_ROOM_AT_FIRST
              : MOST_PACKED_ROOM;
      double range = Math.min(between(least, widest), caution * room * size.largest());
      return new Scale(range, true, size.fromZero(), true);
    }
    return new Scale(
        unpacked(tensor, size, sum.range(Goals.AIM * drowning, false), sum),
        false,
        size.fromZero(),
        true);
  }

  /**
   * Returns a range that is far from making the sum void, and as far from the widest that is
   * precise enough.
   */
  private double unpacked(UpdateSchema.Tensor tensor, Size size, double widest, Verdict.Sum sum) {
    double least =
        caution * (tensor.integral() ? LEAST_ROOM_FOR_INTEGERS : LEAST_ROOM) * size.largest();
    double most = caution * Math.max(MOST_ROOM, ROOM_FOR_EACH * sum.clients()) * size.largest();
    double range =
        Math.max(least, Math.min(most, Math.min(widest / 2, 2 * between(least, widest))));
    return tensor.integral() ? Math.max(NARROWEST_FOR_INTEGERS, range) : range;
  }

  private static double between(double least, double most) {
    return Math.sqrt(least) * Math.sqrt(most);
  }

  /** Returns what a checkpoint must hold. */
  public Map<String, Double> state() {
    Map<String, Double> state = new LinkedHashMap<>();
    scales.forEach(
        (name, scale) -> {
          state.put(RANGE + name, scale.range());
          if (scale.packed()) {
            state.put(PACKED + name, 1.0);
          }
          if (scale.fromZero()) {
            state.put(FROM_ZERO + name, 1.0);
          }
        });
    if (caution > 1) {
      state.put(CAUTION, caution);
    }
    return state;
  }

  public void restore(Map<String, Double> state) {
    scales.clear();
    state.forEach(
        (key, range) -> {
          if (key.startsWith(RANGE)) {
            String name = key.substring(RANGE.length());
            scales.put(
                name,
                new Scale(
                    range,
                    state.containsKey(PACKED + name),
                    state.containsKey(FROM_ZERO + name),
                    true));
          }
        });
    caution = state.getOrDefault(CAUTION, 1.0);
  }
}
