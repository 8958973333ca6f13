package org.groupsecagg.flower;

import java.math.BigInteger;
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
    if (items.stream().map(Scalars::kind).distinct().count() > 1) {
      throw new IllegalArgumentException(
          Text.printable("the items of '" + name + "' must all have one type"));
    }
    if (items.stream().anyMatch(BigInteger.class::isInstance)
        && items.stream().anyMatch(item -> item instanceof Long number && number < 0)) {
      throw new IllegalArgumentException(
          Text.printable(
              "'" + name + "' cannot hold both negative integers and ones of 2^63 or more"));
    }
    return items;
  }

  private static Class<?> kind(Object item) {
    return item instanceof ByteBuffer
        ? ByteBuffer.class
        : item instanceof BigInteger ? Long.class : item.getClass();
  }

  private static Object scalar(String name, @Nullable Object value, boolean numbersOnly) {
    if (value instanceof Long
        || value instanceof Integer
        || value instanceof Short
        || value instanceof Byte) {
      return ((Number) value).longValue();
    }
    if (value instanceof BigInteger number) {
      if (number.bitLength() < Long.SIZE) {
        return number.longValue();
      }
      if (number.signum() < 0 || number.bitLength() > Long.SIZE) {
        throw new IllegalArgumentException(
            Text.printable("'" + name + "' must be from -2^63 to 2^64-1; send it as a float"));
      }
      return number;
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
