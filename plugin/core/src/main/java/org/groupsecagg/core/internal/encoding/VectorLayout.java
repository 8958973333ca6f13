package org.groupsecagg.core.internal.encoding;

import java.util.List;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;
import org.jspecify.annotations.Nullable;

/**
 * What a round's vector holds, and how it is coded.
 *
 * @param scales one for each tensor; none with noise, which fixes its own
 */
public record VectorLayout(UpdateSchema schema, List<Scale> scales, @Nullable Noise noise) {
  /** Writes what version 2 adds to the ranges. */
  public void writeRest(PacketWriter out) {
    schema.write(out);
    Noise.write(noise, out.list(scales, (to, scale) -> to.flag(scale.packed())));
  }

  /** Reads it back. In version 1 there is nothing, and the form is the global model's. */
  public static VectorLayout readRest(
      PacketReader in, List<Double> ranges, UpdateSchema wholeModel) {
    if (in.envelope().isFirstVersion()) {
      return new VectorLayout(
          wholeModel, ranges.stream().map(range -> new Scale(range, false)).toList(), null);
    }
    UpdateSchema schema = UpdateSchema.read(in);
    List<Boolean> packed = in.list(Limits.TENSORS, PacketReader::flag);
    Checks.require(
        packed.size() == ranges.size(),
        "the request must say of each range whether it is packed; check the server");
    return new VectorLayout(
        schema,
        IntStream.range(0, ranges.size())
            .mapToObj(i -> new Scale(ranges.get(i), packed.get(i)))
            .toList(),
        Noise.read(in));
  }
}
