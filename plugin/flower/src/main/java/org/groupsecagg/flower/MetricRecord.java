package org.groupsecagg.flower;

import java.math.BigInteger;
import java.util.Map;

/**
 * Named numbers, each a {@code Long}, a {@code Double} or a list of one of them. An integer of 2^63
 * or more is a {@code BigInteger}.
 */
public final class MetricRecord extends TypedRecord<Object> {
  /** The metric that weighs a client's reply. */
  public static final String NUM_EXAMPLES = "num-examples";

  private MetricRecord(Map<String, ?> values) {
    super(Scalars.checked(values, true));
  }

  /** Returns a record with no metrics. */
  public static MetricRecord empty() {
    return of(Map.of());
  }

  /** Returns a record with one metric. */
  public static MetricRecord of(String name, Object value) {
    return of(Map.of(name, value));
  }

  /** Returns a record with these metrics, in the map's order. */
  public static MetricRecord of(Map<String, ?> values) {
    return new MetricRecord(values);
  }

  /** Returns a copy with this metric added or replaced. */
  public MetricRecord with(String name, Object value) {
    return of(plus(name, value));
  }

  /** Returns a single number. */
  public double getDouble(String name) {
    return get(name, Number.class).doubleValue();
  }

  /** Returns a single integer. One of 2^63 or more, such as a node id, keeps its bits. */
  public long getLong(String name) {
    return get(name) instanceof BigInteger large ? large.longValue() : get(name, Long.class);
  }
}
