package org.groupsecagg.benchmarks;

/** Something that runs a round and says what it took. */
interface Contender {
  /** Runs a round. Counting its bytes may disturb its times. */
  Timing round(boolean countBytes);
}
