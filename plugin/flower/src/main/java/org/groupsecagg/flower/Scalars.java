package org.groupsecagg.flower;

import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;

/** Brings the values of config and metric records into the few types that Flower has. */
final class Scalars {
  private Scalars() {}

  static Map<String, Object> checked(Map<String, ?> values, boolean numbersOnly) {
    Map<String, Object> result = new LinkedHashMap<>();
    values.forEach((name, value) -> result.put(name, value(name, value, numbersOnly)));
    return result;
  }

  private static Object value(String name, @Nullable Object value, boolean numbersOnly) {
    if (!(value instanceof List<?> list)) {
      return scalar(name, value, numbersOnly);
    }
    List<Object> items = list.stream().map(item -> scalar(name, item, numbersOnly)).toList();
    if (items.stream()
            .map(item -> item instanceof ByteBuffer ? ByteBuffer.class : item.getClass())
            .distinct()
            .count()
        > 1) {
      throw new IllegalArgumentException(
          Text.printable("the items of '" + name + "' must all have one type"));
    }
    return items;
  }

  private static Object scalar(String name, @Nullable Object value, boolean numbersOnly) {
    if (value instanceof Long
        || value instanceof Integer
        || value instanceof Short
        || value instanceof Byte) {
      return ((Number) value).longValue();
    }
    if (value instanceof Double || value instanceof Float) {
      return ((Number) value).doubleValue();
    }
    if (!numbersOnly) {
      if (value instanceof Boolean || value instanceof String) {
        return value;
      }
      if (value instanceof byte[] bytes) {
        return ByteBuffer.wrap(bytes.clone()).asReadOnlyBuffer();
      }
      if (value instanceof ByteBuffer bytes) {
        return ByteBuffer.wrap(bytes(bytes)).asReadOnlyBuffer();
      }
    }
    throw new IllegalArgumentException(
        Text.printable(
            "'"
                + name
                + "' must be "
                + (numbersOnly ? "a number" : "a number, boolean, string or byte[]")
                + ", or a list of them, got "
                + (value == null ? "null" : value.getClass().getSimpleName())));
  }

  static byte[] bytes(ByteBuffer buffer) {
    byte[] bytes = new byte[buffer.remaining()];
    buffer.get(buffer.position(), bytes);
    return bytes;
  }
}
