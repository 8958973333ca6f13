package org.groupsecagg.core.internal.wire;

import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.jspecify.annotations.Nullable;

/**
 * What a client states about itself for one round.
 *
 * @param publicKey its fresh X25519 public key, which is also its nonce
 * @param hides whether its metrics leave only under the mask
 * @param ahead whether this is for a later round of the run, and the count is its last one
 * @param identity its Ed25519 public key; empty, like the signature, without a federation
 */
@SuppressWarnings("ArrayRecordComponent")
public record Member(
    byte[] publicKey,
    double examples,
    boolean hides,
    boolean ahead,
    byte[] identity,
    byte[] signature) {

  public static Member unsigned(byte[] publicKey, double examples, boolean hides, boolean ahead) {
    return new Member(publicKey, examples, hides, ahead, new byte[0], new byte[0]);
  }

  public Member signed(Envelope envelope, @Nullable SigningKey key) {
    return key == null
        ? this
        : new Member(
            publicKey, examples, hides, ahead, key.publicKey(), key.sign(statement(envelope)));
  }

  /** Returns whether the identity has signed this key and count, for the envelope's round. */
  public boolean isSigned(Envelope envelope) {
    return SigningKey.verify(identity, statement(envelope), signature);
  }

  /**
   * A key that is announced ahead is for whichever round comes next, so it is signed for round 0.
   * Replaying it gains nothing: its owner erases the secret after one use, so no sum that needs it
   * can be unmasked.
   */
  private byte[] statement(Envelope envelope) {
    RoundId round = ahead ? new RoundId(envelope.round().run(), 0) : envelope.round();
    PacketWriter out =
        new PacketWriter(Kind.KEY_ANNOUNCEMENT, new Envelope(round, envelope.version()));
    envelope.version().writeClaims(this, out);
    return out.fields();
  }

  /** Returns whether another states the same, under the same name. */
  public boolean sameAs(Member other) {
    return Arrays.equals(publicKey, other.publicKey)
        && Arrays.equals(identity, other.identity)
        && examples == other.examples
        && hides == other.hides
        && ahead == other.ahead;
  }

  /** Returns the keys that no other member of a cohort may have. */
  public List<ByteBuffer> uniqueKeys() {
    return Stream.of(publicKey, identity)
        .filter(key -> key.length > 0)
        .map(ByteBuffer::wrap)
        .toList();
  }

  void write(PacketWriter out) {
    out.envelope().version().writeClaims(this, out);
    out.bytes(identity).bytes(signature);
  }

  static Member read(PacketReader in) {
    Member claims = in.envelope().version().readClaims(in);
    boolean signed = in.peekLength() > 0;
    return new Member(
        claims.publicKey,
        checkExamples(claims.examples),
        claims.hides,
        claims.ahead,
        in.bytes(signed ? SigningKey.BYTES : 0),
        in.bytes(signed ? SigningKey.SIGNATURE_BYTES : 0));
  }

  public static double checkExamples(double examples) {
    Checks.require(
        examples > 0 && examples <= Limits.EXAMPLES,
        MALFORMED_MESSAGE,
        "an example count must be above 0 and at most %d, got %s",
        Limits.EXAMPLES,
        examples);
    return examples;
  }
}
