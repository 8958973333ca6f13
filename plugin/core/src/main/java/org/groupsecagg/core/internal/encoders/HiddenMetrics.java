package org.groupsecagg.core.internal.encoders;

import java.math.BigInteger;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.WideNumbers;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.keys.Seed;

/** The part of a vector that holds the hidden metrics, from the symbol {@code start} on. */
record HiddenMetrics(UpdateSchema schema, int clients, long start) {
  private static final WideNumbers WIDE = WideNumbers.USUAL;

  /** A metric's value is followed by a symbol that is 0 unless some client's was not a number. */
  static final int SYMBOLS = WIDE.symbols() + 1;

  /** Each metric is blurred by up to 2^-21 of itself, or its rounding would mark it in a sum. */
  private static final int EXACT_BITS = 21;

  /** Returns the place after the last of its symbols. */
  long end() {
    return start + (long) SYMBOLS * schema.metricValues();
  }

  void encode(Contribution contribution, double share, Segments vector) {
    long at = start;
    for (UpdateSchema.Metric metric : schema.metrics()) {
      for (double value : contribution.metric(metric.name())) {
        if (Math.abs(value) <= WideNumbers.LARGEST) {
          BigInteger units = WIDE.toUnits(value * share);
          WIDE.put(WideNumbers.blurred(units, EXACT_BITS), clients, vector, at);
        } else {
          // A sum that merely lacked this value could be a sum of too few.
          vector.put(at, Seed.random().symbols(SYMBOLS), SYMBOLS);
        }
        at += SYMBOLS;
      }
    }
  }

  Map<UpdateSchema.Name, Object> decode(Segments sum, double share) {
    Map<UpdateSchema.Name, Object> metrics = new LinkedHashMap<>();
    long at = start;
    for (UpdateSchema.Metric metric : schema.metrics()) {
      List<Double> values = new ArrayList<>();
      for (; values.size() < metric.count(); at += SYMBOLS) {
        boolean number = sum.get(at + WIDE.symbols()) == 0;
        values.add(number ? WIDE.get(sum, at) / share : Double.NaN);
      }
      metrics.put(metric.name(), metric.list() ? values : values.get(0));
    }
    return metrics;
  }
}
