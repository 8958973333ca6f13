package org.groupsecagg.core.internal.server;

import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.groupsecagg.core.internal.Checks;

/**
 * The clients that are set aside, because they spoiled a round for the others. Each is invited
 * again after a pause that doubles every time.
 */
final class Suspensions {
  private static final int FIRST_PAUSE = 2;
  private static final int LONGEST_PAUSE = 1 << 20;
  private static final int ROUNDS_UNDER_SUSPICION = 10;

  private final Map<Long, Suspension> suspensions = new TreeMap<>();
  private int round;

  /** For each client, the last lost round that may have been its fault, or the end of its pause. */
  private final Map<Long, Integer> suspected = new HashMap<>();

  private record Suspension(String reason, int pause, int lastRound) {}

  /** Counts a round of training. Evaluations belong to the round before them. */
  void nextRound() {
    round++;
  }

  /** Sets a client aside, and returns the reason with the length of its pause. */
  String add(long node, String reason) {
    Suspension earlier = suspensions.get(node);
    int pause = earlier == null ? FIRST_PAUSE : Math.min(LONGEST_PAUSE, 2 * earlier.pause());
    String told = Checks.text("%s; it is set aside for %d rounds", reason, pause);
    suspensions.put(node, new Suspension(told, pause, round + pause));
    suspected.put(node, round + pause);
    return told;
  }

  /**
   * Returns those of the sampled clients that stay out, and why. All are invited if the rest would
   * be too few, since the round would then be lost for certain.
   */
  Map<Long, String> among(Set<Long> sampled, int fewestClients) {
    Map<Long, String> reasons = new TreeMap<>();
    suspensions.forEach(
        (node, suspension) -> {
          if (round <= suspension.lastRound() && sampled.contains(node)) {
            reasons.put(node, suspension.reason());
          }
        });
    return sampled.size() - reasons.size() < fewestClients ? Map.of() : reasons;
  }

  /**
   * Notes that a round was lost through a client's silence, and returns whether to set it aside.
   * One silence may be chance, so that takes a second within a few rounds.
   */
  boolean noteSuspect(long node) {
    Integer earlier = suspected.put(node, round);
    return earlier != null && round - earlier <= ROUNDS_UNDER_SUSPICION;
  }
}
