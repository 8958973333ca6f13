package org.groupsecagg.core.internal.server;

import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;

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

  void noteAnswered(long node) {
    answered.add(node);
  }

  /**
   * Returns the accusers of each client that is found at fault. In a round that failed, a client
   * that withheld its own answer is one more witness against itself. Otherwise it could fail every
   * round by spoiling the shares of T peers and staying silent.
   */
  Map<Long, Set<Long>> proven(int colluders, boolean roundFailed) {
    Map<Long, Set<Long>> proven = new TreeMap<>(accusers);
    proven
        .entrySet()
        .removeIf(
            accused -> {
              boolean silent = roundFailed && !answered.contains(accused.getKey());
              return accused.getValue().size() + (silent ? 1 : 0) <= colluders;
            });
    return proven;
  }
}
