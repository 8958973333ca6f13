package org.groupsecagg.strategy.internal.client;

import java.nio.ByteBuffer;
import java.util.Arrays;
import org.groupsecagg.core.internal.protocol.Form;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.core.internal.quantise.Spread;
import org.groupsecagg.core.internal.quantise.Update;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.internal.model.ModelDigest;
import org.jspecify.annotations.Nullable;

/** One tensor of an app's reply, as a change from its base. It views the app's memory. */
final class Change {
  private final Array base;
  private final Array after;
  private final int crc;
  private final @Nullable Spread spread;

  Change(Array base, Array after, boolean spread) {
    this.base = base;
    this.after = after;
    this.crc = ModelDigest.crc(after.data());
    this.spread = spread ? new Spread() : null;
  }

  Update.Reader open(int from) {
    Update.Reader plain =
        new Update.Reader() {
          private final Deltas deltas = new Deltas(base);
          private int at = from;

          @Override
          public void next(double[] block, int count) {
            deltas.to(after, at, block, count);
            at += count;
          }
        };
    ByteBuffer data = after.data();
    return spread == null ? plain : spread.over(plain, from, i -> spacing(data, i));
  }

  static boolean isCoarse(DType dtype, boolean integersToo) {
    return dtype.isFloat() ? dtype.bytes() == Short.BYTES : integersToo;
  }

  private double spacing(ByteBuffer data, int i) {
    return switch (after.dtype()) {
      case FLOAT16 -> powerOfTwo(Math.max(1, (data.getShort(2 * i) >> 10) & 0x1f) - 25);
      case BFLOAT16 -> powerOfTwo(Math.max(1, (data.getShort(2 * i) >> 7) & 0xff) - 134);
      default -> 1;
    };
  }

  private static double powerOfTwo(int exponent) {
    return Double.longBitsToDouble((long) (exponent + Double.MAX_EXPONENT) << 52);
  }

  /**
   * Returns the size of the largest change in a chunk, perhaps rounded up to a float. It is not
   * finite if some change is not.
   */
  double largest(Layout.Chunk chunk) {
    if (spread == null) {
      float quick = new Deltas(base).largestFloat(after, chunk.from(), chunk.to());
      if (Float.isFinite(quick)) {
        return quick;
      }
    }
    double[] largest = new double[Update.BLOCK];
    Update update = (tensor, from) -> open(from);
    update.read(
        chunk,
        (block, count, at) -> {
          for (int i = 0; i < count; i++) {
            largest[i] = Math.max(largest[i], Math.abs(block[i]));
          }
        });
    return Arrays.stream(largest).max().orElseThrow();
  }

  /** Says why some change is not finite. */
  IllegalArgumentException notFinite(Form.Name name) {
    Models.checkFinite(name.toString(), Models.largest(after, 0, after.size()));
    return new IllegalArgumentException(
        Text.printable(
            "tensor '"
                + name
                + "' is not finite in the global model where the reply is, so its change cannot be"
                + " averaged; start from finite values there"));
  }

  boolean isIntact() {
    return crc == ModelDigest.crc(after.data());
  }
}
