package org.groupsecagg.strategy;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.core.internal.quantise.Quantiser;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.jspecify.annotations.Nullable;

/** The clipping range of each tensor, which widens after a round that clipped it. */
final class Ranges {
  static final String STATE_PREFIX = "groupsecagg.range/";

  private static final double WIDENING = 8;

  /** Room for the largest weight to change its sign. */
  private static final double MULTIPLE_OF_LARGEST = 2;

  private final @Nullable Double configured;
  private final Map<String, Double> widened = new LinkedHashMap<>();

  Ranges(@Nullable Double configured) {
    this.configured = configured;
  }

  List<Double> of(GlobalModel model) {
    double[] largest = model.largest();
    List<Double> ranges = new ArrayList<>();
    for (Layout.Tensor tensor : model.layout().tensors()) {
      double natural =
          Math.max(Quantiser.DEFAULT_RANGE, MULTIPLE_OF_LARGEST * largest[ranges.size()]);
      double start =
          tensor.integral()
              ? Quantiser.INTEGER_RANGE
              : Objects.requireNonNullElse(configured, natural);
      ranges.add(
          Math.min(
              Quantiser.LARGEST_RANGE, Math.max(start, widened.getOrDefault(tensor.name(), 0.0))));
    }
    return ranges;
  }

  /** Returns the tensor's range for the next round. */
  double widen(String tensor, double range) {
    double wider = Math.min(Quantiser.LARGEST_RANGE, WIDENING * range);
    widened.put(tensor, wider);
    return wider;
  }

  ArrayRecord state() {
    Map<String, Array> state = new LinkedHashMap<>();
    widened.forEach((name, range) -> state.put(name, Array.of(DType.FLOAT64, range)));
    return ArrayRecord.of(state);
  }

  void restore(ArrayRecord state) {
    widened.clear();
    state.asMap().forEach((name, range) -> widened.put(name, range.toDoubles()[0]));
  }
}
