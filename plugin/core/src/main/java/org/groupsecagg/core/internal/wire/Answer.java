package org.groupsecagg.core.internal.wire;

import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;

/** A client's combination of the survivors' keys, which the paper calls Y. Any U unmask the sum. */
public record Answer(Segments symbols) {
  public Packet encode(Envelope envelope, Workers workers) {
    return new PacketWriter(Kind.ANSWER, envelope).finish(symbols, workers);
  }

  public static Answer decode(Packet packet, Envelope envelope, Workers workers) {
    return new PacketReader(packet, Kind.ANSWER, envelope, workers)
        .end(new Answer(packet.payload()));
  }
}
