package org.groupsecagg.core.internal.wire.refinement;

import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;

/** A client's reply to a refine request: its update under pairwise masks. */
public record RefinedUpdate(Segments vector) {
  public Packet encode(Envelope envelope, Workers workers) {
    return new PacketWriter(Kind.REFINED, envelope).finish(vector, workers);
  }

  public static RefinedUpdate decode(Packet packet, Envelope envelope, Workers workers) {
    return new PacketReader(packet, Kind.REFINED, envelope, workers)
        .end(new RefinedUpdate(packet.payload()));
  }
}
