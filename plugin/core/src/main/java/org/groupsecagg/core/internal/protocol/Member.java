package org.groupsecagg.core.internal.protocol;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.keys.BoxKey;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.jspecify.annotations.Nullable;

/**
 * What a client states about itself for one round.
 *
 * @param boxKey its fresh X25519 public key, which is also its nonce
 * @param identity its Ed25519 public key; empty, like the signature, without a federation
 */
@SuppressWarnings("ArrayRecordComponent")
record Member(byte[] boxKey, long examples, byte[] identity, byte[] signature) {
  static Member of(RoundId round, byte[] boxKey, long examples, @Nullable SigningKey identity) {
    Member unsigned = new Member(boxKey, examples, new byte[0], new byte[0]);
    return identity == null
        ? unsigned
        : new Member(
            boxKey, examples, identity.publicKey(), identity.sign(unsigned.statement(round)));
  }

  /** Returns what the signature covers. */
  byte[] statement(RoundId round) {
    return new PacketWriter(Kind.HELLO, round).bytes(boxKey).u64(examples).fields();
  }

  /** Returns the keys that no other member of a cohort may have. */
  List<ByteBuffer> uniqueKeys() {
    return Stream.of(boxKey, identity).filter(key -> key.length > 0).map(ByteBuffer::wrap).toList();
  }

  void write(PacketWriter out) {
    out.bytes(boxKey).u64(examples).bytes(identity).bytes(signature);
  }

  static Member read(PacketReader in) {
    byte[] boxKey = in.bytes(BoxKey.PUBLIC_BYTES);
    long examples = in.u64();
    Checks.require(
        examples >= 1 && examples <= Limits.EXAMPLES,
        "an example count must be 1 to %d, got %d",
        Limits.EXAMPLES,
        examples);
    boolean signed = in.peekLength() > 0;
    return new Member(
        boxKey,
        examples,
        in.bytes(signed ? SigningKey.BYTES : 0),
        in.bytes(signed ? SigningKey.SIGNATURE_BYTES : 0));
  }
}
