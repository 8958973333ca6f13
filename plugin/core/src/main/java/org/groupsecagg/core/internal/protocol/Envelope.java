package org.groupsecagg.core.internal.protocol;

/** What the start of a packet says, beside its kind. */
record Envelope(RoundId round, int version) {
  static final int NEWEST = 2;

  boolean isFirstVersion() {
    return version == 1;
  }
}
