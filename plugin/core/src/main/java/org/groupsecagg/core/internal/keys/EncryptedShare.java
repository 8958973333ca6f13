package org.groupsecagg.core.internal.keys;

/**
 * The part of one client's keys that a peer must hold, encrypted so that only that peer can read
 * it.
 */
@SuppressWarnings("ArrayRecordComponent")
public record EncryptedShare(byte[] bytes) {
  /** What stands in a client's own place among its shares. */
  public static final EncryptedShare NONE = new EncryptedShare(new byte[0]);
}
