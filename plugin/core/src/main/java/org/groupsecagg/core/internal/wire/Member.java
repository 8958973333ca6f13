package org.groupsecagg.core.internal.wire;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.keys.AgreementKey;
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

  /** Returns what the signature covers. */
  public byte[] statement(Envelope envelope) {
    Envelope signed =
        ahead ? new Envelope(new RoundId(envelope.round().run(), 0), envelope.version()) : envelope;
    return writeClaims(new PacketWriter(Kind.HELLO, signed)).fields();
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
    writeClaims(out).bytes(identity).bytes(signature);
  }

  private PacketWriter writeClaims(PacketWriter out) {
    out.bytes(publicKey);
    return out.envelope().isFirstVersion()
        ? out.u64((long) examples)
        : out.f64(examples).flag(hides).flag(ahead);
  }

  static Member read(PacketReader in) {
    boolean first = in.envelope().isFirstVersion();
    byte[] publicKey = in.bytes(AgreementKey.PUBLIC_BYTES);
    double examples = checkExamples(first ? (double) in.u64() : in.f64());
    boolean hides = !first && in.flag();
    boolean ahead = !first && in.flag();
    boolean signed = in.peekLength() > 0;
    return new Member(
        publicKey,
        examples,
        hides,
        ahead,
        in.bytes(signed ? SigningKey.BYTES : 0),
        in.bytes(signed ? SigningKey.SIGNATURE_BYTES : 0));
  }

  public static double checkExamples(double examples) {
    Checks.require(
        examples > 0 && examples <= Limits.EXAMPLES,
        "an example count must be above 0 and at most %d, got %s",
        Limits.EXAMPLES,
        examples);
    return examples;
  }
}
