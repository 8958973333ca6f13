package org.groupsecagg.core.internal.wire;

import static org.groupsecagg.core.ErrorCode.BAD_REPLY;

import java.util.HexFormat;
import java.util.Optional;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Sha256;
import org.jspecify.annotations.Nullable;

/**
 * A client's reply to an invitation: its public key for the round, and what it has to mask.
 *
 * @param pads the state of its one-time pads, or null if it uses seeds
 */
public record KeyAnnouncement(Member member, @Nullable PadState pads, Offer offer) {
  /**
   * What a client has to mask.
   *
   * @param fits whether the round may use the proposed ranges, as far as this client says
   * @param knowsQueries whether its sender lists the sums of queries among its features
   */
  public record Offer(UpdateSchema schema, boolean fits, boolean knowsQueries) {
    /** Creates an offer whose version lists no features, or that is yet to be written. */
    public Offer(UpdateSchema schema, boolean fits) {
      this(schema, fits, false);
    }
  }

  /**
   * Where a client's pads stand.
   *
   * @param set a digest that is equal for all clients whose pads belong together, in hexadecimal
   * @param index the client's fixed place in the cohort
   * @param next the first pad not yet spent
   * @param rounds how many pads were made
   */
  public record PadState(String set, RoundParameters parameters, int index, int next, int rounds) {
    /** Returns the warning for so few pads, if they are running out. */
    public static Optional<String> warning(int left) {
      return Optional.of(
              "pads left after this round: "
                  + left
                  + "; make and exchange new ones with: groupsecagg pads make")
          .filter(warning -> left <= Limits.FEW_PADS);
    }
  }

  public UpdateSchema schema() {
    return offer.schema();
  }

  public Packet encode(Envelope envelope) {
    PacketWriter out = new PacketWriter(Kind.KEY_ANNOUNCEMENT, envelope);
    member.write(out);
    out.flag(pads != null);
    if (pads != null) {
      out.bytes(HexFormat.of().parseHex(pads.set())).parameters(pads.parameters());
      out.u32(pads.index()).u32(pads.next()).u32(pads.rounds());
    }
    envelope.version().writeOffer(offer, out);
    return out.finish();
  }

  public static KeyAnnouncement decode(Packet packet, Envelope envelope, UpdateSchema wholeModel) {
    PacketReader in = new PacketReader(packet, Kind.KEY_ANNOUNCEMENT, envelope, Workers.CALLER);
    Member member = Member.read(in);
    PadState pads = in.flag() ? readPads(in) : null;
    return in.end(new KeyAnnouncement(member, pads, envelope.version().readOffer(in, wholeModel)));
  }

  private static PadState readPads(PacketReader in) {
    String set = HexFormat.of().formatHex(in.bytes(Sha256.BYTES));
    RoundParameters parameters = in.parameters();
    int index = in.upTo(parameters.clients() - 1);
    int next = in.upTo(Integer.MAX_VALUE);
    int rounds = in.u32();
    Checks.require(
        next < rounds, BAD_REPLY, "the client offers a pad that does not exist; check its version");
    return new PadState(set, parameters, index, next, rounds);
  }

  /** Returns a value that is equal for clients whose keys fit together. */
  public String keySource() {
    return pads == null ? "" : pads.set() + pads.parameters() + pads.rounds();
  }
}
