package org.groupsecagg.flower.internal;

import java.util.LinkedHashMap;
import java.util.Map;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.TypedRecord;

/** Reads a message's several records of one kind as one, by the names of their entries. */
public final class Contents {
  private Contents() {}

  public static ArrayRecord arrays(RecordDict content) {
    Map<String, ArrayRecord> records = content.arrayRecords();
    return records.size() == 1 ? content.arrays() : ArrayRecord.of(join(records, "ArrayRecord"));
  }

  public static MetricRecord metrics(RecordDict content) {
    Map<String, MetricRecord> records = content.metricRecords();
    return records.size() == 1 ? content.metrics() : MetricRecord.of(join(records, "MetricRecord"));
  }

  /** A number may stand in two records, as an example count often does, if it is the same. */
  private static <V> Map<String, V> join(
      Map<String, ? extends TypedRecord<V>> records, String kind) {
    if (records.isEmpty()) {
      throw new IllegalArgumentException("the message holds no " + kind + "; add one");
    }
    Map<String, V> all = new LinkedHashMap<>();
    for (TypedRecord<V> record : records.values()) {
      record
          .asMap()
          .forEach(
              (name, value) -> {
                V other = all.put(name, value);
                if (other != null && !(value instanceof Number && value.equals(other))) {
                  throw new IllegalArgumentException(
                      Text.printable(
                          "'" + name + "' is in two " + kind + "s; give each entry its own name"));
                }
              });
    }
    return all;
  }
}
