package org.groupsecagg.core.internal.precision;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.policy.Policy;
import org.jspecify.annotations.Nullable;

/**
 * The scale of each tensor in a round that cannot be refined: one with a set range, with pads, or
 * in wire version 1 or 2. Its <em>wide</em> range comes from the model and grows after clipping.
 * Its <em>narrow</em> range follows the clients' mean largest change in the last round.
 */
public final class ClippingRanges {
  private static final String WIDE = "range/";
  private static final String LARGEST = "largest/";
  private static final String CAUTION = "caution";

  private static final double WIDENING = 8;

  /** Room for the largest weight to change its sign. */
  private static final double MULTIPLE_OF_LARGEST = 2;

  /** Narrow ranges, in mean largest changes. Among half as many clients, no change passes it. */
  private static final double ROOM = 256;

  /** Integers jump by whole steps, so their range stays wide enough for many. */
  private static final double NARROWEST_FOR_INTEGERS = 1024;

  private static final double PACKED_ROOM = 4;
  private static final double MOST_CAUTION = 32;
  private static final double CALMING = 0.9;

  private final @Nullable Double configured;
  private final Policy policy;
  private final boolean packed;
  private final boolean fractions;
  private final Map<String, Double> widened = new LinkedHashMap<>();
  private final Map<String, Double> largest = new LinkedHashMap<>();
  private List<UpdateSchema.Tensor> lastTensors = List.of();

  /** Widens all narrow ranges while they keep failing, as with one client far from the rest. */
  private double caution = 1;

  public ClippingRanges(
      @Nullable Double configured, Policy policy, boolean packed, boolean fractions) {
    this.fractions = fractions;
    this.configured = configured;
    this.policy = policy;
    this.packed = packed;
  }

  /**
   * Returns whether ranges follow the updates. A set one does not, nor any of an old federation.
   */
  public boolean follow() {
    return configured == null && policy.letsRangesFollow();
  }

  public boolean isSet() {
    return configured != null;
  }

  /** Returns whether the average of integers keeps its fraction, and so needs a narrow range. */
  public boolean keepFractions() {
    return fractions;
  }

  public boolean packs() {
    return packed;
  }

  public double floor() {
    return policy.narrowest(false);
  }

  /** Returns the narrow range of each tensor that has one, and is likely to be in the round. */
  public Map<UpdateSchema.Name, Double> propose(Model model) {
    Map<UpdateSchema.Name, Double> proposed = new LinkedHashMap<>();
    for (UpdateSchema.Tensor tensor :
        lastTensors.isEmpty() ? model.schema().tensors() : lastTensors) {
      Double change = largest.get(tensor.name().toString());
      if (follow() && change != null) {
        proposed.put(tensor.name(), narrow(tensor, change));
      }
    }
    return proposed;
  }

  private double narrow(UpdateSchema.Tensor tensor, double change) {
    double room = !tensor.integral() && canPack(change) ? PACKED_ROOM : ROOM;
    double least = tensor.integral() ? Math.max(floor(), NARROWEST_FOR_INTEGERS) : floor();
    return Scale.nearestRange(Math.max(least, caution * room * change));
  }

  /** Returns whether a tensor with this mean largest change is packed. */
  public boolean canPack(double change) {
    return packed && floor() <= PACKED_ROOM * change;
  }

  /** Returns each tensor's scale: the proposed one where that is narrower than the wide one. */
  public List<Scale> choose(
      UpdateSchema schema, Model model, Map<UpdateSchema.Name, Double> proposed) {
    List<Scale> scales = new ArrayList<>();
    for (UpdateSchema.Tensor tensor : schema.tensors()) {
      String name = tensor.name().toString();
      double natural =
          Math.max(Scale.DEFAULT_RANGE, MULTIPLE_OF_LARGEST * model.largest(tensor.name()));
      double start =
          tensor.integral()
              ? integerRange(tensor, natural)
              : Objects.requireNonNullElse(configured, natural);
      double least = Math.max(policy.narrowest(tensor.integral()), widened.getOrDefault(name, 0.0));
      double wide = Scale.nearestRange(Math.max(start, least));
      Double narrow = follows(tensor) ? proposed.get(tensor.name()) : null;
      boolean pack = !tensor.integral() && canPack(largest.getOrDefault(name, 0.0));
      scales.add(narrow == null ? new Scale(wide, false) : new Scale(Math.min(wide, narrow), pack));
    }
    return scales;
  }

  /** An average that is rounded to whole numbers gains nothing from a narrower range. */
  private boolean follows(UpdateSchema.Tensor tensor) {
    return !tensor.integral() || fractions;
  }

  /** No change of a type of one byte passes 255 and the size of the global model's value. */
  private double integerRange(UpdateSchema.Tensor tensor, double natural) {
    boolean small = fractions && Set.of("bool", "int8", "uint8").contains(tensor.dtype());
    return small ? 255 + natural : Scale.INTEGER_RANGE;
  }

  /** Takes in what a round found, which used the proposed ranges or did not. */
  public void learn(
      VectorLayout round, Average average, int survivors, Map<UpdateSchema.Name, Double> proposed) {
    lastTensors = round.schema().tensors();
    boolean failed = false;
    for (int i = 0; i < lastTensors.size(); i++) {
      UpdateSchema.Tensor tensor = lastTensors.get(i);
      String name = tensor.name().toString();
      double range = round.scales().get(i).range();
      double narrow = proposed.getOrDefault(tensor.name(), Double.POSITIVE_INFINITY);
      double change = follow() ? average.tensors().get(i).largestChange().orElse(0) : 0;
      boolean clipped = average.tensors().get(i).clipped() > 0;
      if (clipped) {
        // Each client counts at least half of its largest change.
        double enough = 2.0 * survivors * change;
        widened.merge(
            name,
            Scale.nearestRange(Math.max(enough, range == narrow ? 0 : WIDENING * range)),
            Math::max);
      }
      // Where the mean has itself outgrown the range, the next range follows it anyway.
      failed |= change > 0 && change < narrow && (range > narrow || (clipped && range == narrow));
      if (change > 0 && follows(tensor)) {
        largest.put(name, change);
      }
    }
    caution = failed ? Math.min(MOST_CAUTION, 2 * caution) : Math.max(1, CALMING * caution);
  }

  /** Returns whether a tensor of this round will have a clearly narrower range in the next. */
  public boolean narrows(Average average, int index) {
    double change = average.tensors().get(index).largestChange().orElse(0);
    UpdateSchema.Tensor tensor = average.schema().tensors().get(index);
    return follow()
        && follows(tensor)
        && change > 0
        && 2 * narrow(tensor, change) < average.layout().scales().get(index).range();
  }

  /** Returns a clipped tensor's wide range for the next round. */
  public double widened(UpdateSchema.Name tensor) {
    return widened.getOrDefault(tensor.toString(), 0.0);
  }

  /** Follows a refinable round, so that a later one with an older client has narrow ranges too. */
  public void noteChanges(Average average) {
    lastTensors = average.schema().tensors();
    for (int i = 0; i < lastTensors.size(); i++) {
      double change = average.tensors().get(i).largestChange().orElse(0);
      if (change > 0 && follows(lastTensors.get(i))) {
        largest.put(lastTensors.get(i).name().toString(), change);
      }
    }
  }

  public Map<String, Double> state() {
    Map<String, Double> state = new LinkedHashMap<>();
    widened.forEach((name, range) -> state.put(WIDE + name, range));
    largest.forEach((name, size) -> state.put(LARGEST + name, size));
    if (caution > 1) {
      state.put(CAUTION, caution);
    }
    return state;
  }

  public void restore(Map<String, Double> state) {
    widened.clear();
    largest.clear();
    state.forEach(
        (key, value) -> {
          if (key.startsWith(WIDE)) {
            widened.put(key.substring(WIDE.length()), value);
          } else if (key.startsWith(LARGEST)) {
            largest.put(key.substring(LARGEST.length()), value);
          }
        });
    caution = state.getOrDefault(CAUTION, 1.0);
  }
}
