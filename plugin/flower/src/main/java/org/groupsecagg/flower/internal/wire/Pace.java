package org.groupsecagg.flower.internal.wire;

/** How long a node waits between two polls. */
final class Pace {
  static final long FASTEST_MILLIS = 100;
  private static final long SLOWEST_IDLE_MILLIS = 3000;
  private static final long SLOWEST_LOADED_MILLIS = 10_000;

  private long lastAnswerMillis;

  /**
   * Polling adds a twentieth to the time since the last message. A SuperLink serves one call at a
   * time, so a node also waits longer when answers stay slow, and leaves it to the busy nodes. One
   * slow answer says nothing: it was only queued behind an upload.
   */
  long pauseMillis(long idleMillis, long answerMillis) {
    long load = Math.min(answerMillis, lastAnswerMillis);
    lastAnswerMillis = answerMillis;
    long idle = Math.min(idleMillis / 20, SLOWEST_IDLE_MILLIS);
    long loaded = Math.min(10 * load, SLOWEST_LOADED_MILLIS);
    return Math.max(FASTEST_MILLIS, Math.max(idle, loaded));
  }
}
