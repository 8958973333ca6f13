package org.groupsecagg.flower.internal;

import java.nio.ByteBuffer;
import java.nio.FloatBuffer;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;

/**
 * Differences from a base array, block by block, in float64. They are exact for 64-bit integers
 * that are close together, however large. For one thread.
 */
public final class Deltas {
  public static final int BLOCK = 1024;

  private static final double EXACT = 0x1p52;

  private final DType dtype;
  private final ByteBuffer base;
  private final float[] before;
  private final float[] after;
  private final double[] bases;

  public Deltas(Array base) {
    this.dtype = base.dtype();
    this.base = base.data();
    this.before = new float[Math.min(BLOCK, base.size())];
    this.after = new float[before.length];
    this.bases = new double[before.length];
  }

  /**
   * Writes {@code other - base}, for {@code count} elements from {@code at}, to the block. The
   * other array may be of any type. Where both hold the same infinity, the difference is 0.
   */
  public void to(Array other, int at, double[] block, int count) {
    ByteBuffer data = other.data();
    DType type = other.dtype();
    if (dtype == DType.FLOAT32 && type == DType.FLOAT32) {
      base.asFloatBuffer().get(at, before, 0, count);
      data.asFloatBuffer().get(at, after, 0, count);
      subtract(after, before, block, count);
      return;
    }
    if (type.isFloat()) {
      Elements.get(dtype, base, at, bases, count);
      Elements.get(type, data, at, block, count);
      subtract(block, bases, count);
      return;
    }
    boolean integers = !dtype.isFloat();
    for (int i = 0; i < count; i++) {
      block[i] = difference(Elements.get(type, data, at + i), Elements.get(dtype, base, at + i));
      if (integers && Math.abs(block[i]) < EXACT) {
        block[i] =
            (double)
                (Elements.getInteger(type, data, at + i)
                    - Elements.getInteger(dtype, base, at + i));
      }
    }
  }

  /**
   * Returns the size of the largest difference in a range, rounded up, several times as fast as
   * {@link #to} could. It is not finite unless both arrays are float32, and finite there.
   */
  public float largestFloat(Array other, int from, int to) {
    if (dtype != DType.FLOAT32 || other.dtype() != DType.FLOAT32) {
      return Float.NaN;
    }
    FloatBuffer starts = base.asFloatBuffer();
    FloatBuffer others = other.data().asFloatBuffer();
    float[] columns = new float[before.length];
    for (int at = from; at < to; at += BLOCK) {
      int count = Math.min(BLOCK, to - at);
      starts.get(at, before, 0, count);
      others.get(at, after, 0, count);
      keepLarger(columns, after, before, count);
    }
    float largest = 0;
    for (float column : columns) {
      largest = Math.max(largest, column);
    }
    // Only equal floats have a difference that rounds to 0.
    return largest == 0 ? 0 : Math.nextUp(largest);
  }

  /**
   * Writes {@code base + block}, rounded to the type, to {@code count} elements from {@code at}.
   */
  public void apply(double[] block, int count, ByteBuffer out, int at) {
    apply(block, count, dtype, out, at);
  }

  /** The same, into elements of any type. A finite difference leaves an infinity as it is. */
  public void apply(double[] block, int count, DType outType, ByteBuffer out, int at) {
    if (dtype == DType.FLOAT32 && outType == DType.FLOAT32) {
      base.asFloatBuffer().get(at, before, 0, count);
      add(before, block, after, count);
      out.asFloatBuffer().put(at, after, 0, count);
      return;
    }
    boolean integers = !dtype.isFloat() && !outType.isFloat();
    for (int i = 0; i < count; i++) {
      double value = Elements.get(dtype, base, at + i) + block[i];
      boolean fits = outType == DType.UINT64 ? value >= 0 : dtype == outType || value < 0x1p63;
      if (integers && fits && Math.abs(block[i]) < EXACT) {
        Elements.putInteger(
            outType, out, at + i, Elements.getInteger(dtype, base, at + i) + Math.round(block[i]));
      } else {
        Elements.put(outType, out, at + i, value);
      }
    }
  }

  private static void keepLarger(float[] largest, float[] after, float[] before, int count) {
    for (int i = 0; i < count; i++) {
      largest[i] = Math.max(largest[i], Math.abs(after[i] - before[i]));
    }
  }

  private static void subtract(float[] after, float[] before, double[] block, int count) {
    for (int i = 0; i < count; i++) {
      block[i] = difference(after[i], before[i]);
    }
  }

  private static void subtract(double[] block, double[] before, int count) {
    for (int i = 0; i < count; i++) {
      block[i] = difference(block[i], before[i]);
    }
  }

  /** Tests for NaN first, since that branch is almost never taken. */
  private static double difference(double after, double before) {
    double difference = after - before;
    return Double.isNaN(difference) && after == before ? 0 : difference;
  }

  private static void add(float[] before, double[] block, float[] after, int count) {
    for (int i = 0; i < count; i++) {
      after[i] = (float) (before[i] + block[i]);
    }
  }
}
