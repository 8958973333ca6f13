package org.groupsecagg.core.internal.keys;

import java.security.SecureRandom;
import java.util.Arrays;

/** Bytes that must not be logged or compared carelessly. Only this package can read them. */
public final class Secret {
  static final SecureRandom RANDOM = new SecureRandom();

  final byte[] bytes;

  Secret(byte[] bytes) {
    this.bytes = bytes;
  }

  static Secret random(int size) {
    byte[] bytes = new byte[size];
    RANDOM.nextBytes(bytes);
    return new Secret(bytes);
  }

  static Secret none() {
    return new Secret(new byte[0]);
  }

  /** Takes over the array. */
  public static Secret adopt(byte[] bytes) {
    return new Secret(bytes);
  }

  /** Overwrites the bytes. Copies that the JVM or a cipher made are out of reach. */
  public void erase() {
    Arrays.fill(bytes, (byte) 0);
  }

  @Override
  public String toString() {
    return "<secret>";
  }
}
