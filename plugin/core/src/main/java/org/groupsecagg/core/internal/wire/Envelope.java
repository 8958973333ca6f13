package org.groupsecagg.core.internal.wire;

/** What the start of a packet says, beside its kind. */
public record Envelope(RoundId round, int version) {
  public static final int NEWEST = 2;

  public boolean isFirstVersion() {
    return version == 1;
  }
}
