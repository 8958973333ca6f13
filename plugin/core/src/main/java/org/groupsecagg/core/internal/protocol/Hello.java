package org.groupsecagg.core.internal.protocol;

import java.util.HexFormat;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.keys.Sha256;
import org.jspecify.annotations.Nullable;

/** A client's reply to the train exchange. */
record Hello(Member member, PadStore.@Nullable State pads) {
  Packet encode(RoundId round) {
    PacketWriter out = new PacketWriter(Kind.HELLO, round);
    member.write(out);
    out.flag(pads != null);
    if (pads != null) {
      out.bytes(HexFormat.of().parseHex(pads.set()));
      pads.terms().write(out);
      out.u32(pads.index()).u32(pads.next()).u32(pads.rounds());
    }
    return out.finish();
  }

  static Hello decode(Packet packet, RoundId round) {
    PacketReader in = new PacketReader(packet, Kind.HELLO, round);
    Member member = Member.read(in);
    if (!in.flag()) {
      return in.end(new Hello(member, null));
    }
    String set = HexFormat.of().formatHex(in.bytes(Sha256.BYTES));
    Terms terms = Terms.read(in);
    int index = in.upTo(terms.clients() - 1);
    int next = in.upTo(Integer.MAX_VALUE);
    int rounds = in.u32();
    Checks.require(next < rounds, "the client offers a pad that does not exist; check its version");
    return in.end(new Hello(member, new PadStore.State(set, terms, index, next, rounds)));
  }
}
