package org.groupsecagg.core.internal.wire;

import java.util.List;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Sha256;

/** A client's signature on a list of survivors. */
@SuppressWarnings("ArrayRecordComponent")
public record Confirmation(byte[] signature) {
  /** Returns what is signed. It binds the list to one mask request. */
  public static byte[] statement(Envelope envelope, byte[] transcript, List<Integer> survivors) {
    byte[] list =
        new PacketWriter(Kind.CONFIRMATION, envelope).list(survivors, PacketWriter::u32).fields();
    return new PacketWriter(Kind.CONFIRMATION, envelope)
        .bytes(transcript)
        .bytes(Sha256.of(list))
        .fields();
  }

  public Packet encode(Envelope envelope) {
    return new PacketWriter(Kind.CONFIRMATION, envelope).bytes(signature).finish();
  }

  public static Confirmation decode(Packet packet, Envelope envelope) {
    PacketReader in = new PacketReader(packet, Kind.CONFIRMATION, envelope, Workers.CALLER);
    return in.end(new Confirmation(in.bytes()));
  }
}
