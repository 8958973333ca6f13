package org.groupsecagg.core.internal.wire;

import static java.util.Objects.requireNonNull;

import java.util.HexFormat;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.PadStore;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Sha256;
import org.jspecify.annotations.Nullable;

/**
 * A client's reply to an invitation, in one version.
 *
 * @param fits whether its update fits the proposed ranges, or it does not say
 * @param schema what it has to mask; in version 1 that is the global model, and does not travel
 */
public record KeyAnnouncement(
    Member member, PadStore.@Nullable State pads, boolean fits, @Nullable UpdateSchema schema) {
  public Packet encode(Envelope envelope) {
    PacketWriter out = new PacketWriter(Kind.HELLO, envelope);
    member.write(out);
    out.flag(pads != null);
    if (pads != null) {
      out.bytes(HexFormat.of().parseHex(pads.set()));
      pads.parameters().write(out);
      out.u32(pads.index()).u32(pads.next()).u32(pads.rounds());
    }
    if (!envelope.isFirstVersion()) {
      requireNonNull(schema).write(out.flag(fits));
    }
    return out.finish();
  }

  public static KeyAnnouncement decode(Packet packet, Envelope envelope) {
    PacketReader in = new PacketReader(packet, Kind.HELLO, envelope, Workers.CALLER);
    Member member = Member.read(in);
    PadStore.State pads = in.flag() ? readPads(in) : null;
    return in.end(
        envelope.isFirstVersion()
            ? new KeyAnnouncement(member, pads, true, null)
            : new KeyAnnouncement(member, pads, in.flag(), UpdateSchema.read(in)));
  }

  private static PadStore.State readPads(PacketReader in) {
    String set = HexFormat.of().formatHex(in.bytes(Sha256.BYTES));
    RoundParameters parameters = RoundParameters.read(in);
    int index = in.upTo(parameters.clients() - 1);
    int next = in.upTo(Integer.MAX_VALUE);
    int rounds = in.u32();
    Checks.require(next < rounds, "the client offers a pad that does not exist; check its version");
    return new PadStore.State(set, parameters, index, next, rounds);
  }

  /** Returns a value that is equal for clients whose keys fit together. */
  public String keySource() {
    return pads == null ? "" : pads.set() + pads.parameters() + pads.rounds();
  }
}
