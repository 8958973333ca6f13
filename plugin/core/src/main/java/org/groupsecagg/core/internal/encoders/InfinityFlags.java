package org.groupsecagg.core.internal.encoders;

import static org.groupsecagg.core.ErrorCode.IMPOSSIBLE_SETTINGS;

import java.nio.IntBuffer;
import java.util.List;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.Quantiser;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.keys.Seed;

/**
 * The part of a vector that says where an infinity of the global model stays, as it does in plain
 * FedAvg if any client keeps it. Such a client sends random symbols as that value's flags, and as
 * the value itself, so that the sum of the other clients does not show.
 */
final class InfinityFlags {
  /** Random flags add up to zero with probability 2^-62. */
  private static final int FLAGS = 2;

  private final VectorLayout layout;
  private final Quantiser quantiser;
  private final long[] offsets;

  /** The flags follow the quantiser's values. */
  InfinityFlags(VectorLayout layout, Quantiser quantiser) {
    this.layout = layout;
    this.quantiser = quantiser;
    this.offsets = new long[layout.scales().size() + 1];
    offsets[0] = quantiser.symbols();
    for (int i = 0; i < layout.scales().size(); i++) {
      Scale scale = layout.scales().get(i);
      // Check 19: a random symbol would spoil both values of a packed one.
      Checks.require(
          !(scale.flagged() && scale.packed()),
          IMPOSSIBLE_SETTINGS,
          "a tensor with flags cannot be packed; check the server");
      offsets[i + 1] =
          offsets[i] + (scale.flagged() ? FLAGS * layout.schema().tensors().get(i).size() : 0);
    }
  }

  /** Returns the place after the last flag. */
  long end() {
    return offsets[offsets.length - 1];
  }

  void encode(Contribution contribution, Segments vector) {
    List<UpdateSchema.Tensor> tensors = layout.schema().tensors();
    Update values = (tensor, from) -> contribution.tensor(tensors.get(tensor).name()).values(from);
    for (TensorSizes.Chunk chunk : layout.schema().sizes().chunks()) {
      int tensor = chunk.tensor();
      if (layout.scales().get(tensor).flagged()) {
        IntBuffer random = IntBuffer.wrap(Seed.random().symbols((1 + FLAGS) * chunk.size()));
        values.read(
            chunk,
            (block, count, at) -> {
              for (int i = 0; i < count; i++) {
                if (Double.isInfinite(block[i])) {
                  vector.put(quantiser.offset(tensor) + at + i, random.get());
                  for (int flag = 0; flag < FLAGS; flag++) {
                    vector.put(offsets[tensor] + FLAGS * (at + i) + flag, random.get());
                  }
                }
              }
            });
      }
    }
  }

  /** Returns the mean with NaN wherever a flag is set. */
  Update mark(Update mean, Segments sum) {
    return (tensor, from) -> {
      Update.Reader reader = mean.open(tensor, from);
      if (!layout.scales().get(tensor).flagged()) {
        return reader;
      }
      long[] next = {offsets[tensor] + FLAGS * from};
      return (block, count) -> {
        reader.next(block, count);
        for (int flag = 0; flag < FLAGS * count; flag++) {
          if (sum.get(next[0]++) != 0) {
            block[flag / FLAGS] = Double.NaN;
          }
        }
      };
    };
  }
}
