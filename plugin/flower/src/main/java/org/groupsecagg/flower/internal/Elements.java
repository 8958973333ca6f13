package org.groupsecagg.flower.internal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.nio.ByteBuffer;
import java.util.List;
import org.groupsecagg.flower.DType;

/** Reads and writes single elements of any type in a little-endian buffer. */
public final class Elements {
  private Elements() {}

  public static ByteBuffer allocate(DType dtype, int size) {
    return ByteBuffer.allocate(Shapes.bytes(dtype, List.of(size))).order(LITTLE_ENDIAN);
  }

  public static double get(DType dtype, ByteBuffer data, int i) {
    return switch (dtype) {
      case FLOAT16 -> fromHalf(data.getShort(2 * i));
      case BFLOAT16 -> fromBfloat(data.getShort(2 * i));
      case FLOAT32 -> data.getFloat(4 * i);
      case FLOAT64 -> data.getDouble(8 * i);
      case UINT64 -> data.getLong(8 * i) + (data.getLong(8 * i) < 0 ? 0x1p64 : 0);
      default -> (double) getInteger(dtype, data, i);
    };
  }

  /** Reads {@code count} elements, from {@code at} on. */
  public static void get(DType dtype, ByteBuffer data, int at, double[] block, int count) {
    if (dtype == DType.FLOAT32) {
      for (int i = 0; i < count; i++) {
        block[i] = data.getFloat(4 * (at + i));
      }
    } else if (dtype == DType.BFLOAT16) {
      getBfloats(data, at, block, count);
    } else {
      for (int i = 0; i < count; i++) {
        block[i] = get(dtype, data, at + i);
      }
    }
  }

  private static void getBfloats(ByteBuffer data, int at, double[] block, int count) {
    for (int i = 0; i < count; i++) {
      block[i] = fromBfloat(data.getShort(2 * (at + i)));
    }
  }

  /** Writes {@code count} elements, from {@code at} on. */
  public static void put(DType dtype, ByteBuffer data, int at, double[] block, int count) {
    if (dtype == DType.FLOAT32) {
      for (int i = 0; i < count; i++) {
        data.putFloat(4 * (at + i), (float) block[i]);
      }
    } else if (dtype == DType.BFLOAT16) {
      for (int i = 0; i < count; i++) {
        data.putShort(2 * (at + i), toHalf(block[i], 7));
      }
    } else {
      for (int i = 0; i < count; i++) {
        put(dtype, data, at + i, block[i]);
      }
    }
  }

  /** Writes the nearest value that the type has. */
  public static void put(DType dtype, ByteBuffer data, int i, double value) {
    switch (dtype) {
      case FLOAT16 -> data.putShort(2 * i, toHalf(value, 10));
      case BFLOAT16 -> data.putShort(2 * i, toHalf(value, 7));
      case FLOAT32 -> data.putFloat(4 * i, (float) value);
      case FLOAT64 -> data.putDouble(8 * i, value);
      case UINT64 ->
          data.putLong(
              8 * i,
              value >= 0x1p63
                  ? (long) (value - 0x1p63) ^ Long.MIN_VALUE
                  : (long) Math.rint(Math.max(0, value)));
      default -> putInteger(dtype, data, i, (long) Math.rint(value));
    }
  }

  /** Returns an integer element. For uint64 these are its bits. */
  public static long getInteger(DType dtype, ByteBuffer data, int i) {
    return switch (dtype) {
      case BOOL -> data.get(i) == 0 ? 0 : 1;
      case INT8 -> data.get(i);
      case UINT8 -> Byte.toUnsignedLong(data.get(i));
      case INT16 -> data.getShort(2 * i);
      case UINT16 -> Short.toUnsignedLong(data.getShort(2 * i));
      case INT32 -> data.getInt(4 * i);
      case UINT32 -> Integer.toUnsignedLong(data.getInt(4 * i));
      default -> data.getLong(8 * i);
    };
  }

  /** Writes an integer element, held within the type's range. */
  static void putInteger(DType dtype, ByteBuffer data, int i, long value) {
    switch (dtype) {
      case BOOL -> data.put(i, (byte) clamp(value, 0, 1));
      case INT8 -> data.put(i, (byte) clamp(value, Byte.MIN_VALUE, Byte.MAX_VALUE));
      case UINT8 -> data.put(i, (byte) clamp(value, 0, 0xff));
      case INT16 -> data.putShort(2 * i, (short) clamp(value, Short.MIN_VALUE, Short.MAX_VALUE));
      case UINT16 -> data.putShort(2 * i, (short) clamp(value, 0, 0xffff));
      case INT32 -> data.putInt(4 * i, (int) clamp(value, Integer.MIN_VALUE, Integer.MAX_VALUE));
      case UINT32 -> data.putInt(4 * i, (int) clamp(value, 0, 0xffffffffL));
      default -> data.putLong(8 * i, value);
    }
  }

  private static long clamp(long value, long least, long most) {
    return Math.max(least, Math.min(most, value));
  }

  private static double fromBfloat(short bits) {
    return Float.intBitsToFloat(bits << 16);
  }

  private static double fromHalf(short bits) {
    int exponent = (bits >> 10) & 0x1f;
    int fraction = bits & 0x3ff;
    double size;
    if (exponent == 0x1f) {
      size = fraction == 0 ? Double.POSITIVE_INFINITY : Double.NaN;
    } else {
      size = Math.scalb(exponent == 0 ? 2.0 * fraction : 1024.0 + fraction, exponent - 25);
    }
    return bits < 0 ? -size : size;
  }

  /**
   * Rounds to even, to a 16-bit float with so many bits of fraction. A significand that rounds up
   * to the next power of two carries into the exponent.
   */
  private static short toHalf(double value, int fractionBits) {
    int bias = (1 << (14 - fractionBits)) - 1;
    int infinity = (2 * bias + 1) << fractionBits;
    long raw = Double.doubleToRawLongBits(value);
    // A normal value, as nearly all are, is rounded in its bits, which is several times as fast.
    long rebiased = (raw & Long.MAX_VALUE) - ((long) (Double.MAX_EXPONENT - bias) << 52);
    int dropped = 52 - fractionBits;
    if (rebiased >= 1L << 52 && rebiased < (long) infinity << dropped) {
      long rounded = (rebiased + (1L << (dropped - 1)) - 1 + (rebiased >> dropped & 1)) >> dropped;
      return (short) (rounded | (raw >>> 48 & 0x8000));
    }
    if (Double.isNaN(value)) {
      return (short) (infinity | 1 << (fractionBits - 1));
    }
    int exponent = Math.min(bias + 1, Math.max(1 - bias, Math.getExponent(value)));
    double bits =
        ((exponent + bias - 1) << fractionBits)
            + Math.rint(Math.scalb(Math.abs(value), fractionBits - exponent));
    return (short) ((int) Math.min(bits, infinity) | (Math.copySign(1, value) < 0 ? 0x8000 : 0));
  }
}
