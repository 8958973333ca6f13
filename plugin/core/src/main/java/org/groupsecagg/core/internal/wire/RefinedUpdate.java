package org.groupsecagg.core.internal.wire;

import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.field.Symbols;

/** A client's reply to a refine request: its update under pairwise masks. */
public record RefinedUpdate(Symbols vector) {
  public Packet encode(Envelope envelope, Workers workers) {
    return new PacketWriter(Kind.REFINED, envelope).finish(vector, workers);
  }

  public static RefinedUpdate decode(Packet packet, Envelope envelope, Workers workers) {
    return new PacketReader(packet, Kind.REFINED, envelope, workers).end(new RefinedUpdate(packet.payload()));
  }
}
