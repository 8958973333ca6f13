package org.groupsecagg.strategy.internal.client;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Optional;
import org.groupsecagg.core.internal.encoding.Spacing;
import org.groupsecagg.core.internal.encoding.Spread;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.internal.model.ModelDigest;

/** One tensor of an app's reply, as a change from its base. It views the app's memory. */
final class Change {
  private final Array base;
  private final Array after;
  private final int crc;

  Change(Array base, Array after) {
    this.base = base;
    this.after = after;
    this.crc = ModelDigest.crc(after.data());
  }

  Update.Reader open(int from) {
    return new Update.Reader() {
      private final Deltas deltas = new Deltas(base);
      private int at = from;

      @Override
      public void next(double[] block, int count) {
        deltas.to(after, at, block, count);
        at += count;
      }
    };
  }

  /** Returns how the change is spread. Integers are spread only if {@code integersToo}. */
  Optional<Spread> spread(boolean integersToo) {
    if (!after.dtype().isFloat()) {
      return Optional.of(new Spread(Spacing.INTEGER, 0, this::values)).filter(s -> integersToo);
    }
    return Spread.ofFloats(
        Spacing.valueOf(after.dtype().name()),
        after.size(),
        Models.largestFinite(after, 0, after.size()),
        this::values);
  }

  private Update.Reader values(int from) {
    return new Update.Reader() {
      private final ByteBuffer data = after.data();
      private int at = from;

      @Override
      public void next(double[] block, int count) {
        Elements.get(after.dtype(), data, at, block, count);
        at += count;
      }
    };
  }

  /**
   * Returns the size of the largest change in a chunk, perhaps rounded up to a float. It is not
   * finite if some change is not.
   */
  double largest(TensorSizes.Chunk chunk) {
    float quick = new Deltas(base).largestFloat(after, chunk.from(), chunk.to());
    if (Float.isFinite(quick)) {
      return quick;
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
  String whyNotFinite(UpdateSchema.Name name) {
    String cause =
        Double.isFinite(Models.largest(after, 0, after.size()))
            ? "is not finite in the global model where the reply is, so its change cannot be"
                + " averaged; start from finite values there"
            : "holds NaN or infinity; lower the learning rate or check the data";
    return Text.printable("tensor '" + name + "' " + cause);
  }

  boolean isIntact() {
    return crc == ModelDigest.crc(after.data());
  }
}
