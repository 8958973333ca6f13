package org.groupsecagg.flower;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.internal.Contents;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.Text;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Weighted averages of replies. */
final class Averages {
  private static final Logger LOG = LoggerFactory.getLogger(FedAvg.class);

  private Averages() {}

  static double weight(RecordDict reply, String key) {
    double weight = Contents.metrics(reply).getDouble(key);
    if (!(weight >= 0 && weight <= Long.MAX_VALUE)) {
      throw new IllegalArgumentException(key + " must be a count of 0 or more, got " + weight);
    }
    return weight;
  }

  /** Averages differences from the first reply, so that equal arrays come back exactly. */
  static ArrayRecord arrays(List<RecordDict> replies, ArrayRecord global, String key) {
    double total = replies.stream().mapToDouble(reply -> weight(reply, key)).sum();
    List<ArrayRecord> models = replies.stream().map(Contents::arrays).toList();
    ArrayRecord order =
        global.asMap().keySet().equals(models.get(0).asMap().keySet()) ? global : models.get(0);
    double[] shares = replies.stream().mapToDouble(reply -> weight(reply, key) / total).toArray();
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
    DType dtype = arrays.stream().map(Array::dtype).reduce(first.dtype(), Models::commonType);
    ByteBuffer data = Elements.allocate(dtype, first.size());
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
      deltas.apply(sum, count, dtype, data, at);
      for (int i = 0; i < count; i++) {
        if (!Double.isFinite(sum[i])) {
          Elements.put(dtype, data, at + i, directMean(arrays, shares, at + i));
        }
      }
    }
    return Array.wrap(dtype, first.shape(), data);
  }

  /** Averages one element whose differences are not finite. */
  private static double directMean(List<Array> arrays, double[] shares, int index) {
    double sum = 0;
    for (int k = 0; k < shares.length; k++) {
      sum += shares[k] * Elements.get(arrays.get(k).dtype(), arrays.get(k).data(), index);
    }
    return sum;
  }

  /**
   * Averages each metric over the replies that have it. Lists of unequal length have no average.
   */
  static MetricRecord metrics(List<RecordDict> replies, String weightedByKey) {
    Map<String, Mean> means = new LinkedHashMap<>();
    for (RecordDict reply : replies) {
      double weight = weight(reply, weightedByKey);
      Contents.metrics(reply)
          .asMap()
          .forEach(
              (name, value) ->
                  means.computeIfAbsent(name, key -> new Mean(value)).add(value, weight));
    }
    means.remove(weightedByKey);
    Map<String, Object> result = new LinkedHashMap<>();
    means.forEach(
        (name, mean) -> {
          if (mean.uneven) {
            LOG.error(
                "The metric '{}' is left out: its lists differ in length from node to node; pad"
                    + " them, or report single numbers",
                Text.printable(name));
          } else {
            result.put(name, mean.value());
          }
        });
    return MetricRecord.of(result);
  }

  private static final class Mean {
    private final boolean isList;
    private final double[] sums;
    private double weights;
    private boolean uneven;

    Mean(Object first) {
      isList = first instanceof List;
      sums = new double[items(first).size()];
    }

    void add(Object value, double weight) {
      List<?> items = items(value);
      if (items.size() == sums.length) {
        Arrays.setAll(sums, i -> sums[i] + weight * ((Number) items.get(i)).doubleValue());
        weights += weight;
      } else {
        uneven = true;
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
