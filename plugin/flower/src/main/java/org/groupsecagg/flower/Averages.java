package org.groupsecagg.flower;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;

/** Weighted averages of replies. */
final class Averages {
  private Averages() {}

  static double weight(RecordDict reply) {
    double weight = reply.metrics().getDouble(MetricRecord.NUM_EXAMPLES);
    if (!(weight >= 0 && weight <= Long.MAX_VALUE)) {
      throw new IllegalArgumentException(
          "num-examples must be a count of 0 or more, got " + weight);
    }
    return weight;
  }

  /** Averages differences from the first reply, so that equal arrays come back exactly. */
  static ArrayRecord arrays(List<RecordDict> replies, ArrayRecord order) {
    double total = replies.stream().mapToDouble(Averages::weight).sum();
    List<ArrayRecord> models = replies.stream().map(RecordDict::arrays).toList();
    double[] shares = replies.stream().mapToDouble(reply -> weight(reply) / total).toArray();
    Map<String, Array> mean = new LinkedHashMap<>();
    for (String name : order.asMap().keySet()) {
      mean.put(name, mean(models.stream().map(model -> model.get(name)).toList(), shares));
    }
    return ArrayRecord.of(mean);
  }

  @SuppressWarnings("ReferenceEquality") // Secure aggregation hands every reply the same array.
  private static Array mean(List<Array> arrays, double[] shares) {
    Array first = arrays.get(0);
    if (arrays.stream().allMatch(array -> array == first)) {
      return first;
    }
    ByteBuffer data = Elements.allocate(first.dtype(), first.size());
    Deltas deltas = new Deltas(first);
    double[] block = new double[Deltas.BLOCK];
    for (int at = 0; at < first.size(); at += Deltas.BLOCK) {
      int count = Math.min(Deltas.BLOCK, first.size() - at);
      double[] sum = new double[count];
      for (int k = 1; k < arrays.size(); k++) {
        deltas.to(arrays.get(k), at, block, count);
        for (int i = 0; i < count; i++) {
          sum[i] += shares[k] * block[i];
        }
      }
      deltas.apply(sum, count, data, at);
    }
    return Array.wrap(first.dtype(), first.shape(), data);
  }

  /** Averages each metric over the replies that have it in the same form as the first that does. */
  static MetricRecord metrics(List<RecordDict> replies) {
    Map<String, Mean> means = new LinkedHashMap<>();
    for (RecordDict reply : replies) {
      double weight = weight(reply);
      reply
          .metrics()
          .asMap()
          .forEach(
              (name, value) ->
                  means.computeIfAbsent(name, key -> new Mean(value)).add(value, weight));
    }
    means.remove(MetricRecord.NUM_EXAMPLES);
    Map<String, Object> result = new LinkedHashMap<>();
    means.forEach((name, mean) -> result.put(name, mean.value()));
    return MetricRecord.of(result);
  }

  private static final class Mean {
    private final boolean isList;
    private final double[] sums;
    private double weights;

    Mean(Object first) {
      isList = first instanceof List;
      sums = new double[items(first).size()];
    }

    void add(Object value, double weight) {
      List<?> items = items(value);
      if (items.size() == sums.length) {
        Arrays.setAll(sums, i -> sums[i] + weight * ((Number) items.get(i)).doubleValue());
        weights += weight;
      }
    }

    Object value() {
      List<Double> means = Arrays.stream(sums).mapToObj(sum -> sum / weights).toList();
      return isList ? means : means.get(0);
    }

    private static List<?> items(Object value) {
      return value instanceof List<?> list ? list : List.of(value);
    }
  }
}
