package org.groupsecagg.core.internal.wire;

import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;

import java.util.List;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.keys.EncryptedShare;

/**
 * The request for one client's answer.
 *
 * @param shares what each survivor encrypted for this client; empty in its own place
 * @param signatures each survivor's confirmation of the list; empty where there is none
 */
public record UnmaskRequest(
    List<Integer> survivors, List<EncryptedShare> shares, List<byte[]> signatures) {
  public Packet encode(Envelope envelope) {
    return new PacketWriter(Kind.UNMASK_REQUEST, envelope)
        .list(survivors, PacketWriter::u32)
        .list(shares, PacketWriter::share)
        .list(signatures, PacketWriter::bytes)
        .finish();
  }

  public static UnmaskRequest decode(PacketReader in) {
    UnmaskRequest request =
        new UnmaskRequest(
            in.list(Limits.CLIENTS, PacketReader::u32),
            in.list(Limits.CLIENTS, PacketReader::share),
            in.list(Limits.CLIENTS, PacketReader::bytes));
    Checks.require(
        request.shares.size() == request.survivors.size()
            && request.signatures.size() == request.survivors.size(),
        MALFORMED_MESSAGE,
        "the request needs one encrypted share and one signature field for each survivor; check the"
            + " server");
    return in.end(request);
  }
}
