package org.groupsecagg.core.internal.wire;

import java.util.UUID;

/** Names a round: a random number for the server's run, and a count within it. */
public record RoundId(UUID run, int number) {
  /**
   * Names the next round. Clients refuse a number that they have seen, so that starts a new run.
   */
  public RoundId next(int nextNumber) {
    return new RoundId(nextNumber > number ? run : UUID.randomUUID(), nextNumber);
  }
}
