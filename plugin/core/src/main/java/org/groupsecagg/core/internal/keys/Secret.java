package org.groupsecagg.core.internal.keys;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.nio.ByteBuffer;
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

  public static Secret none() {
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

  /** Returns this secret with a float64 after it, and erases this one. */
  public Secret followedBy(double number) {
    Secret longer = resized(bytes.length + Double.BYTES);
    ByteBuffer.wrap(longer.bytes).order(LITTLE_ENDIAN).putDouble(bytes.length, number);
    return longer;
  }

  /** Returns the float64 that {@link #followedBy} added, or NaN if there is no room for one. */
  public double lastNumber() {
    return bytes.length < Double.BYTES
        ? Double.NaN
        : ByteBuffer.wrap(bytes).order(LITTLE_ENDIAN).getDouble(bytes.length - Double.BYTES);
  }

  /** Returns the secret before that number, and erases this one. */
  public Secret withoutNumber() {
    return resized(bytes.length - Double.BYTES);
  }

  private Secret resized(int length) {
    Secret resized = new Secret(Arrays.copyOf(bytes, length));
    erase();
    return resized;
  }

  @Override
  public String toString() {
    return "<secret>";
  }
}
