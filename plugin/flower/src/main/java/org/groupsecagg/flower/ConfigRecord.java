package org.groupsecagg.flower;

import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.Map;

/**
 * Named settings, each a {@code Long}, {@code Double}, {@code Boolean}, {@code String}, bytes, or a
 * list of one of them. Bytes go in as {@code byte[]} and are held as read-only buffers. An integer
 * of 2^63 or more is a {@code BigInteger}.
 */
public final class ConfigRecord extends TypedRecord<Object> {
  private ConfigRecord(Map<String, ?> values) {
    super(Scalars.checked(values, false));
  }

  /** Returns a record with no settings. */
  public static ConfigRecord empty() {
    return of(Map.of());
  }

  /** Returns a record with one setting. */
  public static ConfigRecord of(String name, Object value) {
    return of(Map.of(name, value));
  }

  /** Returns a record with these settings, in the map's order. */
  public static ConfigRecord of(Map<String, ?> values) {
    return new ConfigRecord(values);
  }

  /** Returns a copy with this setting added or replaced. */
  public ConfigRecord with(String name, Object value) {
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

  /** Returns a single boolean. */
  public boolean getBoolean(String name) {
    return get(name, Boolean.class);
  }

  /** Returns a single string. */
  public String getString(String name) {
    return get(name, String.class);
  }

  /** Returns a copy of a single run of bytes. */
  public byte[] getBytes(String name) {
    return Scalars.bytes(get(name, ByteBuffer.class));
  }
}
