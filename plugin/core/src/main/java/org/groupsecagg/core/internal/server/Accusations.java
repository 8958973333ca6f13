package org.groupsecagg.core.internal.server;

import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.LongPredicate;

/**
 * Clients' claims that a peer sent them an encrypted share that does not open. Either side may be
 * lying, so a claim counts only when it has more witnesses than there can be colluders.
 */
final class Accusations {
  private final Map<Long, Set<Long>> accusers = new TreeMap<>();
  private final Set<Long> answered = new HashSet<>();

  void add(long accuser, long accused) {
    accusers.computeIfAbsent(accused, node -> new TreeSet<>()).add(accuser);
  }

  /** Returns every client that has been accused. */
  Set<Long> accused() {
    return accusers.keySet();
  }

  void noteAnswered(long node) {
    answered.add(node);
  }

  /**
   * Returns the accusers of each client that is found at fault. One accuser is never enough. A
   * client could also fail every round by spoiling fewer shares and withholding its own answer, so
   * {@code suspectAgain} judges each accused client that gave none.
   */
  Map<Long, Set<Long>> proven(int colluders, LongPredicate suspectAgain) {
    Map<Long, Set<Long>> proven = new TreeMap<>();
    accusers.forEach(
        (node, witnesses) -> {
          if (witnesses.size() > Math.max(1, colluders)
              || (!answered.contains(node) && suspectAgain.test(node))) {
            proven.put(node, witnesses);
          }
        });
    return proven;
  }
}
