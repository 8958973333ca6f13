package org.groupsecagg.core.internal.keys;

import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;

/** The JDK's SHA-256, without its checked exception. */
public final class Sha256 {
  public static final int BYTES = 32;

  private Sha256() {}

  public static MessageDigest start() {
    try {
      return MessageDigest.getInstance("SHA-256");
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every Java platform has SHA-256", e);
    }
  }

  /** Hashes the parts, one after another. */
  public static byte[] of(byte[]... parts) {
    MessageDigest digest = start();
    Arrays.stream(parts).forEach(digest::update);
    return digest.digest();
  }
}
