package org.groupsecagg.core.internal.keys;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.groupsecagg.core.ErrorCode.BAD_SHARE;
import static org.groupsecagg.core.ErrorCode.WEAK_KEY;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Set;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.bouncycastle.crypto.digests.SHA256Digest;
import org.bouncycastle.crypto.generators.HKDFBytesGenerator;
import org.bouncycastle.crypto.params.HKDFParameters;
import org.bouncycastle.math.ec.rfc7748.X25519;
import org.groupsecagg.core.internal.Checks;

/**
 * A client's X25519 key for one round. It encrypts shares that only their holder can open and only
 * their owner can have made: X25519 (RFC 7748), HKDF-SHA256 (RFC 5869), then AES-256-GCM.
 */
public final class AgreementKey {
  public static final int PUBLIC_BYTES = X25519.POINT_SIZE;
  public static final int TAG_BYTES = 16;
  private static final int STEP_BYTES = 1024;

  private static final byte[] SHARE_LABEL = "groupsecagg/1 box".getBytes(US_ASCII);
  private static final byte[] PAIR_LABEL = "groupsecagg/3 pair".getBytes(US_ASCII);
  private static final byte[] REFINEMENT_LABEL = "groupsecagg/3 refinement".getBytes(US_ASCII);

  /** 0, 1, the two points of order 8, p-1, p and p+1: the points that {@link #isWeak} knows. */
  static final Set<String> LOW_ORDER =
      Set.of(
          "00".repeat(32),
          "01" + "00".repeat(31),
          "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
          "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157",
          "ec" + "ff".repeat(30) + "7f",
          "ed" + "ff".repeat(30) + "7f",
          "ee" + "ff".repeat(30) + "7f");

  private final Secret secret;
  private final byte[] publicKey = new byte[PUBLIC_BYTES];

  public AgreementKey() {
    this(Secret.random(X25519.SCALAR_SIZE));
  }

  AgreementKey(Secret secret) {
    this.secret = secret;
    X25519.generatePublicKey(secret.bytes, 0, publicKey, 0);
  }

  public byte[] publicKey() {
    return publicKey.clone();
  }

  /** Returns whether a public key has low order, so that anyone would know the shared secret. */
  public static boolean isWeak(byte[] publicKey) {
    byte[] point = publicKey.clone();
    point[PUBLIC_BYTES - 1] &= 0x7f;
    return LOW_ORDER.contains(HexFormat.of().formatHex(point));
  }

  /** Runs X25519 with a peer. The caller derives what it needs, and closes the agreement. */
  public Agreement with(int self, int peer, byte[] peerKey, Secret link, byte[] transcript) {
    return new Agreement(agree(peer, peerKey, link), self, peer, transcript);
  }

  /**
   * A shared secret. Each key that comes from it has a label of its own, and is bound to the
   * transcript.
   */
  public static final class Agreement implements AutoCloseable {
    private final byte[] material;
    private final int self;
    private final int peer;
    private final byte[] transcript;

    private Agreement(byte[] material, int self, int peer, byte[] transcript) {
      this.material = material;
      this.self = self;
      this.peer = peer;
      this.transcript = transcript;
    }

    /** Returns a key for each direction, good for one share. */
    public Channel channel() {
      return new Channel(
          derive(material, transcript, SHARE_LABEL, self, peer),
          derive(material, transcript, SHARE_LABEL, peer, self),
          peer,
          transcript);
    }

    /** Returns the seed of the two neighbours' mask in the pairwise design. */
    public Seed pairSeed() {
      return new Seed(ofBoth(PAIR_LABEL), 0);
    }

    public PairSecret forRefinement() {
      return new PairSecret(ofBoth(REFINEMENT_LABEL));
    }

    private Secret ofBoth(byte[] label) {
      return derive(material, transcript, label, Math.min(self, peer), Math.max(self, peer));
    }

    @Override
    public void close() {
      Arrays.fill(material, (byte) 0);
    }
  }

  private byte[] agree(int peer, byte[] peerKey, Secret link) {
    byte[] material = new byte[PUBLIC_BYTES + link.bytes.length];
    // Check 36: with a key of low order, anyone knows the shared secret.
    Checks.require(
        X25519.calculateAgreement(secret.bytes, 0, peerKey, 0, material, 0),
        WEAK_KEY,
        "client %d has a low-order public key, which would expose the seeds; check the server",
        peer);
    System.arraycopy(link.bytes, 0, material, PUBLIC_BYTES, link.bytes.length);
    return material;
  }

  public void erase() {
    secret.erase();
  }

  static Secret derive(byte[] material, byte[] transcript, byte[] label, int from, int to) {
    byte[] info =
        ByteBuffer.allocate(label.length + 2 * Integer.BYTES)
            .order(LITTLE_ENDIAN)
            .put(label)
            .putInt(from)
            .putInt(to)
            .array();
    HKDFBytesGenerator hkdf = new HKDFBytesGenerator(new SHA256Digest());
    hkdf.init(new HKDFParameters(material, transcript, info));
    byte[] key = new byte[Seed.BYTES];
    hkdf.generateBytes(key, 0, key.length);
    return new Secret(key);
  }

  /** Encrypts one share for a peer, and opens one from it. */
  public static final class Channel {
    private final Secret outgoing;
    private final Secret incoming;
    private final int peer;
    private final byte[] transcript;
    private boolean used;

    private Channel(Secret outgoing, Secret incoming, int peer, byte[] transcript) {
      this.outgoing = outgoing;
      this.incoming = incoming;
      this.peer = peer;
      this.transcript = transcript;
    }

    /** Seals and erases the share. */
    public EncryptedShare seal(Secret share) {
      if (used) {
        throw new IllegalStateException("a box key seals once, because its nonce is fixed");
      }
      used = true;
      byte[] sealed = crypt(Cipher.ENCRYPT_MODE, outgoing, share.bytes);
      share.erase();
      outgoing.erase();
      return new EncryptedShare(sealed);
    }

    /** Check 40: a share opens only if its sender was shown the same mask request. */
    public Secret open(EncryptedShare share) {
      Checks.require(
          share.bytes().length >= TAG_BYTES,
          BAD_SHARE,
          "the box of client %d is missing or cut off; check the server",
          peer);
      return new Secret(crypt(Cipher.DECRYPT_MODE, incoming, share.bytes()));
    }

    public void erase() {
      outgoing.erase();
      incoming.erase();
    }

    private byte[] crypt(int mode, Secret key, byte[] input) {
      try {
        Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
        cipher.init(
            mode,
            new SecretKeySpec(key.bytes, "AES"),
            new GCMParameterSpec(8 * TAG_BYTES, new byte[12]));
        cipher.updateAAD(transcript);
        return mode == Cipher.ENCRYPT_MODE ? inSteps(cipher, input) : cipher.doFinal(input);
      } catch (AEADBadTagException e) {
        throw Checks.refusal(
            BAD_SHARE,
            "the box of client %d does not open: it is forged or replayed, or that client was shown"
                + " another model, cohort or scale; check the server",
            peer);
      } catch (GeneralSecurityException e) {
        throw new IllegalStateException("this JVM has no AES-256-GCM", e);
      }
    }

    /**
     * HotSpot uses the processor's AES only in methods that were called often. A few large shares
     * would never get there, and would seal and open over ten times as slowly.
     */
    private static byte[] inSteps(Cipher cipher, byte[] share) throws GeneralSecurityException {
      byte[] box = new byte[share.length + TAG_BYTES];
      int read = 0;
      int written = 0;
      for (; share.length - read > STEP_BYTES; read += STEP_BYTES) {
        written += cipher.update(share, read, STEP_BYTES, box, written);
      }
      cipher.doFinal(share, read, share.length - read, box, written);
      return box;
    }
  }
}
