package org.groupsecagg.core.internal.wire;

import java.util.List;
import org.groupsecagg.core.internal.Limits;

/** Asks a client to sign the list of survivors, who are named by their index in the cohort. */
public record ConfirmRequest(List<Integer> survivors) {
  public Packet encode(Envelope envelope) {
    return new PacketWriter(Kind.CONFIRM_REQUEST, envelope)
        .list(survivors, PacketWriter::u32)
        .finish();
  }

  public static ConfirmRequest decode(PacketReader in) {
    return in.end(new ConfirmRequest(in.list(Limits.CLIENTS, PacketReader::u32)));
  }
}
