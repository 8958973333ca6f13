package org.groupsecagg.core.internal.wire;

import java.util.List;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.EncryptedShare;

/**
 * A client's reply to the mask request.
 *
 * @param shares what it sends each peer, in the cohort's order; empty in its own place
 * @param vector its update under its mask, which the paper calls X
 */
public record MaskedUpdate(List<EncryptedShare> shares, Segments vector) {
  public Packet encode(Envelope envelope, Workers workers) {
    return new PacketWriter(Kind.MASKED, envelope)
        .list(shares, PacketWriter::share)
        .finish(vector, workers);
  }

  public static MaskedUpdate decode(Packet packet, Envelope envelope, Workers workers) {
    PacketReader in = new PacketReader(packet, Kind.MASKED, envelope, workers);
    return in.end(new MaskedUpdate(in.list(Limits.CLIENTS, PacketReader::share), packet.payload()));
  }
}
