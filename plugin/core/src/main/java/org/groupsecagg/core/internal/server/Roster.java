package org.groupsecagg.core.internal.server;

import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import org.groupsecagg.core.internal.protocol.Packet;
import org.groupsecagg.core.internal.protocol.RoundId;

/** What the server remembers of its nodes from round to round. Losing it costs only time. */
final class Roster {
  private final Set<Long> upToDate = new HashSet<>();
  private final Map<Long, Waiting> waiting = new HashMap<>();
  private boolean hiding;

  /** A hello for a later round, and the round in which it came. */
  record Waiting(Packet hello, RoundId sent) {}

  /** Returns whether all these nodes spoke version 2 when last invited, and forgets that. */
  boolean takeUpToDate(Set<Long> nodes) {
    boolean all = upToDate.containsAll(nodes);
    upToDate.removeAll(nodes);
    return all;
  }

  void noteUpToDate(long node) {
    upToDate.add(node);
  }

  void noteWaiting(long node, Waiting hello) {
    waiting.put(node, hello);
  }

  /** Returns the hellos that these nodes have waiting. An invitation uses them up. */
  Map<Long, Waiting> takeWaiting(Set<Long> nodes) {
    Map<Long, Waiting> taken = new HashMap<>(waiting);
    taken.keySet().retainAll(nodes);
    waiting.keySet().removeAll(nodes);
    return taken;
  }

  /** Returns whether the last clients to be heard from all hide their metrics. */
  boolean hiding() {
    return hiding;
  }

  void noteHiding(boolean all) {
    hiding = all;
  }
}
