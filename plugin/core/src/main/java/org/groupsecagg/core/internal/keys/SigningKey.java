package org.groupsecagg.core.internal.keys;

import java.util.Base64;
import org.bouncycastle.math.ec.rfc8032.Ed25519;

/** A long-lived Ed25519 identity (RFC 8032). */
public final class SigningKey {
  public static final int BYTES = Ed25519.SECRET_KEY_SIZE;
  public static final int SIGNATURE_BYTES = Ed25519.SIGNATURE_SIZE;

  private final Secret secret;
  private final byte[] publicKey = new byte[BYTES];

  public SigningKey(Secret secret) {
    this.secret = secret;
    Ed25519.generatePublicKey(secret.bytes, 0, publicKey, 0);
  }

  public static SigningKey generate() {
    return new SigningKey(Secret.random(BYTES));
  }

  public byte[] publicKey() {
    return publicKey.clone();
  }

  /** Returns the private key in Base64, for its file and nothing else. */
  public String exportPrivateKey() {
    return Base64.getEncoder().encodeToString(secret.bytes);
  }

  public byte[] sign(byte[] statement) {
    byte[] signature = new byte[SIGNATURE_BYTES];
    Ed25519.sign(secret.bytes, 0, statement, 0, statement.length, signature, 0);
    return signature;
  }

  /** Returns whether the bytes are a point of full order, as every generated key is. */
  public static boolean isPublicKey(byte[] publicKey) {
    return publicKey.length == BYTES && Ed25519.validatePublicKeyFull(publicKey, 0);
  }

  public static boolean verify(byte[] publicKey, byte[] statement, byte[] signature) {
    return publicKey.length == BYTES
        && signature.length == SIGNATURE_BYTES
        && Ed25519.verify(signature, 0, publicKey, 0, statement, 0, statement.length);
  }

  @Override
  public String toString() {
    return "<secret>";
  }
}
