package org.groupsecagg.flower.internal.wire;

/** How long a node waits between two polls. */
final class Pace {
  static final long FASTEST_MILLIS = 100;
  private static final long SLOWEST_MILLIS = 3000;

  private long lastAnswerMillis;

  /**
   * Polling adds a twentieth to the time since the last message. A SuperLink serves one call at a
   * time, so a node also waits longer when answers stay slow, and leaves it to the busy nodes. One
   * slow answer says nothing: it was only queued behind an upload.
   */
  long pauseMillis(long idleMillis, long answerMillis) {
    long load = Math.min(answerMillis, lastAnswerMillis);
    lastAnswerMillis = answerMillis;
    return Math.max(FASTEST_MILLIS, Math.min(SLOWEST_MILLIS, Math.max(idleMillis / 20, 10 * load)));
  }
}
