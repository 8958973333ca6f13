package org.groupsecagg.flower;

import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;

/** A message's content: named array, metric and config records. */
public final class RecordDict extends TypedRecord<TypedRecord<?>> {
  private RecordDict(Map<String, ? extends TypedRecord<?>> records) {
    super(records);
    if (records.values().stream().anyMatch(RecordDict.class::isInstance)) {
      throw new IllegalArgumentException(
          "a RecordDict holds array, metric and config records, not another RecordDict");
    }
  }

  /** Returns content with no records. */
  public static RecordDict empty() {
    return of(Map.of());
  }

  /** Returns content with one record. */
  public static RecordDict of(String name, TypedRecord<?> record) {
    return of(Map.of(name, record));
  }

  /** Returns content with these records, in the map's order. */
  public static RecordDict of(Map<String, ? extends TypedRecord<?>> records) {
    return new RecordDict(records);
  }

  /** Returns the usual reply to a train message: "arrays", and "metrics" with the example count. */
  public static RecordDict trained(ArrayRecord arrays, long examples) {
    return of("arrays", arrays)
        .with("metrics", MetricRecord.of(MetricRecord.NUM_EXAMPLES, examples));
  }

  /** Returns a copy with this record added or replaced. */
  public RecordDict with(String name, TypedRecord<?> record) {
    return of(plus(name, record));
  }

  /** Returns a copy without this record. */
  public RecordDict without(String name) {
    Map<String, TypedRecord<?>> rest = new LinkedHashMap<>(asMap());
    rest.remove(name);
    return of(rest);
  }

  /** Returns the array records by name. */
  public Map<String, ArrayRecord> arrayRecords() {
    return all(ArrayRecord.class);
  }

  /** Returns the metric records by name. */
  public Map<String, MetricRecord> metricRecords() {
    return all(MetricRecord.class);
  }

  /** Returns the config records by name. */
  public Map<String, ConfigRecord> configRecords() {
    return all(ConfigRecord.class);
  }

  /** Returns the one array record, whatever its name. */
  public ArrayRecord arrays() {
    return only(ArrayRecord.class);
  }

  /** Returns the one metric record, whatever its name. */
  public MetricRecord metrics() {
    return only(MetricRecord.class);
  }

  /** Returns the one config record, whatever its name. */
  public ConfigRecord config() {
    return only(ConfigRecord.class);
  }

  private <T> Map<String, T> all(Class<T> type) {
    Map<String, T> found = new LinkedHashMap<>();
    asMap()
        .forEach(
            (name, record) -> {
              if (type.isInstance(record)) {
                found.put(name, type.cast(record));
              }
            });
    return Collections.unmodifiableMap(found);
  }

  private <T> T only(Class<T> type) {
    Collection<T> found = all(type).values();
    if (found.size() != 1) {
      throw new IllegalArgumentException(
          "the message must hold exactly one " + type.getSimpleName() + ", got " + found.size());
    }
    return found.iterator().next();
  }
}
