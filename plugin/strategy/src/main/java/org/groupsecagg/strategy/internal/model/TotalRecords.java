package org.groupsecagg.strategy.internal.model;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.queries.Total;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;
import org.groupsecagg.flower.internal.Elements;

/** Turns the totals of a query into records like those of its replies. */
public final class TotalRecords {
  private TotalRecords() {}

  public static RecordDict of(List<Total> totals) {
    Map<String, Map<String, Array>> arrays = new HashMap<>();
    Map<String, Map<String, Object>> metrics = new HashMap<>();
    for (Total total : totals) {
      UpdateSchema.Name name = total.entry().name();
      if (total.isMetric()) {
        metrics
            .computeIfAbsent(name.record(), record -> new LinkedHashMap<>())
            .put(name.entry(), metric(total));
      } else {
        arrays
            .computeIfAbsent(name.record(), record -> new LinkedHashMap<>())
            .put(name.entry(), array(total));
      }
    }
    Map<String, TypedRecord<?>> records = new TreeMap<>();
    arrays.forEach((name, entries) -> records.put(name, ArrayRecord.of(entries)));
    metrics.forEach((name, entries) -> records.put(name, MetricRecord.of(entries)));
    return RecordDict.of(records);
  }

  private static Object metric(Total total) {
    List<?> numbers =
        total.type().isFloat()
            ? Arrays.stream(total.floats()).boxed().toList()
            : Arrays.stream(total.integers()).boxed().toList();
    return total.entry().shape().isEmpty() ? numbers.get(0) : numbers;
  }

  private static Array array(Total total) {
    DType dtype = DType.valueOf(total.type().name());
    ByteBuffer data = Elements.allocate(dtype, (int) total.entry().size());
    if (dtype.isFloat()) {
      data.asDoubleBuffer().put(total.floats());
    } else {
      data.asLongBuffer().put(total.integers());
    }
    return Array.wrap(dtype, total.entry().shape(), data);
  }
}
