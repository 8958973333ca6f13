package org.groupsecagg.flower;

import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;

/**
 * An immutable map from names to values, in insertion order: what Flower's four record types share.
 *
 * @param <V> the type of the values
 */
public abstract sealed class TypedRecord<V>
    permits ArrayRecord, ConfigRecord, MetricRecord, RecordDict {
  private final Map<String, V> entries;

  TypedRecord(Map<String, ? extends V> entries) {
    this.entries = Collections.unmodifiableMap(new LinkedHashMap<>(entries));
  }

  /** Returns the entries as a read-only map. */
  public final Map<String, V> asMap() {
    return entries;
  }

  /** Returns whether there is a value under this name. */
  public final boolean has(String name) {
    return entries.containsKey(name);
  }

  /**
   * Returns the value under this name.
   *
   * @throws IllegalArgumentException if there is none
   */
  public final V get(String name) {
    V value = entries.get(name);
    if (value == null) {
      throw new IllegalArgumentException(
          Text.printable("no entry '" + name + "' among " + entries.keySet()));
    }
    return value;
  }

  final <T> T get(String name, Class<T> type) {
    V value = get(name);
    if (!type.isInstance(value)) {
      throw new IllegalArgumentException(
          Text.printable(
              "'"
                  + name
                  + "' must be a "
                  + type.getSimpleName()
                  + ", got a "
                  + value.getClass().getSimpleName()));
    }
    return type.cast(value);
  }

  final Map<String, V> plus(String name, V value) {
    Map<String, V> more = new LinkedHashMap<>(entries);
    more.put(name, value);
    return more;
  }

  @Override
  public final boolean equals(@Nullable Object other) {
    return other instanceof TypedRecord<?> that
        && getClass() == that.getClass()
        && entries.equals(that.entries);
  }

  @Override
  public final int hashCode() {
    return entries.hashCode();
  }

  @Override
  public final String toString() {
    return Text.printable(entries.toString());
  }
}
