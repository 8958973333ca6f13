package org.groupsecagg.core.internal.wire;

import java.util.List;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;

/**
 * The request for one client's answer.
 *
 * @param shares what each survivor sealed to this client; empty in its own place
 * @param signatures each survivor's confirmation of the list; empty where there is none
 */
public record UnmaskRequest(List<Integer> survivors, List<byte[]> shares, List<byte[]> signatures) {
  public Packet encode(Envelope envelope) {
    return new PacketWriter(Kind.UNMASK_REQUEST, envelope)
        .list(survivors, PacketWriter::u32)
        .list(shares, PacketWriter::bytes)
        .list(signatures, PacketWriter::bytes)
        .finish();
  }

  public static UnmaskRequest decode(PacketReader in) {
    UnmaskRequest request =
        new UnmaskRequest(
            in.list(Limits.CLIENTS, PacketReader::u32),
            in.list(Limits.CLIENTS, PacketReader::bytes),
            in.list(Limits.CLIENTS, PacketReader::bytes));
    Checks.require(
        request.shares.size() == request.survivors.size()
            && request.signatures.size() == request.survivors.size(),
        "the request needs one box and one signature field for each survivor; check the server");
    return in.end(request);
  }
}
