package org.groupsecagg.strategy.internal.client;

import java.nio.ByteBuffer;
import java.util.Optional;
import org.groupsecagg.core.internal.encoding.Spacing;
import org.groupsecagg.core.internal.encoding.Spread;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.TensorUpdate;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.ModelDigest;

/** One tensor of an app's reply, as a change from its base. It views the app's memory. */
final class Change implements TensorUpdate {
  private final Array base;
  private final Array after;
  private final int crc;
  private final double largestChange;
  private final double largestValue;
  private final boolean replacesInfinity;
  private final Optional<Spread> spread;

  /**
   * The largest sizes in a part of the tensor. The change is not finite if some value is unusable.
   */
  record Sizes(double change, double value, boolean replacesInfinity) {
    static final Sizes NONE = new Sizes(0, 0, false);

    Sizes and(Sizes other) {
      return new Sizes(
          Math.max(change, other.change),
          Math.max(value, other.value),
          replacesInfinity || other.replacesInfinity);
    }
  }

  /** Takes a tensor that has these sizes. Integers are spread only if {@code spreadsIntegers}. */
  Change(Array base, Array after, Sizes sizes, boolean spreadsIntegers) {
    this.base = base;
    this.after = after;
    this.crc = ModelDigest.crc(after.data());
    this.largestChange = sizes.change();
    this.largestValue = sizes.value();
    this.replacesInfinity = sizes.replacesInfinity();
    boolean isFloat = after.dtype().isFloat();
    this.spread =
        largestChange > 0 && (isFloat || spreadsIntegers)
            ? Spread.of(
                isFloat ? Spacing.valueOf(after.dtype().name()) : Spacing.INTEGER,
                this,
                after.size())
            : Optional.empty();
  }

  /** Measures a chunk. Its largest change may be rounded up to a float. */
  static Sizes measure(Array base, Array after, TensorSizes.Chunk chunk) {
    int from = (int) chunk.from();
    int to = (int) chunk.to();
    double largestValue = Models.largestFinite(after, from, to);
    float quick = new Deltas(base).largestFloat(after, from, to);
    if (Float.isFinite(quick)) {
      return new Sizes(quick, largestValue, false);
    }
    Deltas deltas = new Deltas(base);
    double[] block = new double[Update.BLOCK];
    double largest = 0;
    boolean replaces = false;
    for (int at = from; at < to; at += Update.BLOCK) {
      int count = Math.min(Update.BLOCK, to - at);
      deltas.to(after, at, block, count);
      replaces |= takeInfinitiesAsZero(base, after, at, block, count);
      for (int i = 0; i < count; i++) {
        largest = Math.max(largest, Math.abs(block[i]));
      }
    }
    return new Sizes(largest, largestValue, replaces);
  }

  /** Mends the differences from an infinite base, and returns whether there were any. */
  private static boolean takeInfinitiesAsZero(
      Array base, Array after, int at, double[] block, int count) {
    ByteBuffer before = base.data();
    ByteBuffer data = after.data();
    boolean any = false;
    for (int i = 0; i < count; i++) {
      if (Double.isInfinite(block[i])
          && Double.isInfinite(Elements.get(base.dtype(), before, at + i))) {
        block[i] = Elements.get(after.dtype(), data, at + i);
        any = true;
      }
    }
    return any;
  }

  @Override
  public Update.Reader changes(long from) {
    return new Update.Reader() {
      private final Deltas deltas = new Deltas(base);
      private int at = (int) from;

      @Override
      public void next(double[] block, int count) {
        deltas.to(after, at, block, count);
        if (replacesInfinity) {
          takeInfinitiesAsZero(base, after, at, block, count);
        }
        at += count;
      }
    };
  }

  @Override
  public Update.Reader values(long from) {
    return GlobalModel.reader(after, (int) from);
  }

  @Override
  public double largestChange() {
    return largestChange;
  }

  @Override
  public double largestValue() {
    return largestValue;
  }

  @Override
  public boolean replacesInfinity() {
    return replacesInfinity;
  }

  @Override
  public Optional<Spread> spread() {
    return spread;
  }

  boolean isIntact() {
    return crc == ModelDigest.crc(after.data());
  }
}
