package org.groupsecagg.core.internal.wire.refinement;

import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;

import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.encoders.MeasuringEncoder;
import org.groupsecagg.core.internal.encoders.UpdateEncoder;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;

/**
 * Asks the survivors of a round to mask the same update again, under pairwise keys among
 * themselves. Its hash salts those keys, so the masks cancel only among clients that were shown the
 * same request.
 *
 * @param survivors their indices in the cohort, in rising order
 * @param tensors the new scale of each tensor that is sent again, by its index in the round's
 *     schema
 * @param withMetrics whether the hidden metrics are sent again
 * @param deadline when clients stop replying, in milliseconds since 1970; 0 for never
 */
public record RefineRequest(
    List<Integer> survivors,
    SortedMap<Integer, Scale> tensors,
    boolean withMetrics,
    long deadline) {
  /** Returns the encoder for the refinement of a round, which must have these tensors. */
  public UpdateEncoder encoder(MaskRequest round) {
    return MeasuringEncoder.ofRefinement(layout(round), round.parameters().clients());
  }

  public VectorLayout layout(MaskRequest round) {
    UpdateSchema whole = round.layout().schema();
    UpdateSchema schema =
        new UpdateSchema(
            tensors.keySet().stream().map(whole.tensors()::get).toList(),
            withMetrics ? whole.metrics() : List.of());
    return new VectorLayout(schema, List.copyOf(tensors.values()), null, true);
  }

  /** Returns the ring on which each survivor has the place that it has in their list. */
  public Ring ring(MaskRequest round) {
    return Ring.against(survivors.size(), round.parameters().colluders());
  }

  public Packet encode(Envelope envelope) {
    return new PacketWriter(Kind.REFINE_REQUEST, envelope)
        .list(survivors, PacketWriter::u32)
        .list(
            List.copyOf(tensors.entrySet()),
            (to, tensor) ->
                to.u32(tensor.getKey())
                    .f64(tensor.getValue().range())
                    .flag(tensor.getValue().fromZero())
                    .flag(tensor.getValue().flagged()))
        .flag(withMetrics)
        .u64(deadline)
        .finish();
  }

  /** Reads the request for a round with so many tensors. */
  public static RefineRequest decode(PacketReader in, int roundTensors) {
    List<Integer> survivors = in.list(Limits.CLIENTS, PacketReader::u32);
    SortedMap<Integer, Scale> tensors = new TreeMap<>();
    for (int left = in.upTo(roundTensors); left > 0; left--) {
      int index = in.upTo(roundTensors - 1);
      Checks.require(
          tensors.isEmpty() || index > tensors.lastKey(),
          MALFORMED_MESSAGE,
          "the request repeats a tensor or is out of order; check the server");
      tensors.put(index, new Scale(in.f64(), false, in.flag(), in.flag()));
    }
    return in.end(new RefineRequest(survivors, tensors, in.flag(), in.u64()));
  }
}
