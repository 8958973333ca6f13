package org.groupsecagg.core.internal.designs;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;

/**
 * The compact design's cores: sets of D = K-U clients, such that any T others miss one of each
 * owner's.
 */
final class Cores {
  private final int clients;
  private final int size;
  private final int parts;

  /** Which parts make up each core. Empty when an owner has just its block. */
  private final List<int[]> choices;

  Cores(int clients, int answers, int colluders) {
    if (count(clients, answers, colluders) > Limits.CORES) {
      throw tooCostly(clients, answers, colluders);
    }
    this.clients = clients;
    this.size = clients - answers;
    int taken = partsTaken(clients, answers, colluders);
    this.parts = colluders + taken;
    this.choices = colluders == 0 || size == 1 ? List.of() : Subsets.ofSize(parts, taken).toList();
  }

  /** Returns how many cores each owner has. */
  int each() {
    return Math.max(1, choices.size());
  }

  List<int[]> of(int owner) {
    if (choices.isEmpty()) {
      int first = Math.min(owner / size * size, clients - size);
      return List.<int[]>of(IntStream.range(first, first + size).toArray());
    }
    return choices.stream().map(choice -> deal(owner, choice)).toList();
  }

  /** Dealing starts after the owner, so that every client sits in equally many cores. */
  private int[] deal(int owner, int[] choice) {
    int[] core = new int[size];
    core[0] = owner;
    for (int i = 1; i < size; i++) {
      int turn = (i - 1) / choice.length * parts + choice[(i - 1) % choice.length];
      core[i] = (owner + 1 + turn) % clients;
    }
    Arrays.sort(core);
    return core;
  }

  /** Returns the most cores, of all owners, that any one client is in. */
  long mostJoined() {
    return choices.isEmpty() ? size + clients % size : (long) each() * size;
  }

  /** Counts the distinct groups, each a core and one outsider. */
  long groups() {
    if (size == 1) {
      return (long) clients * (clients - 1) / 2;
    }
    if (choices.isEmpty()) {
      // The last block shares a group with the one before if they differ in one member.
      long blocks = ((long) clients + size - 1) / size;
      return blocks * (clients - size) - (clients % size == 1 ? 1 : 0);
    }
    List<int[]> first = of(0);
    return Math.round(clients * first.stream().mapToDouble(core -> groups(core, first)).sum());
  }

  /**
   * Counts a core's groups, each divided by the number of cores that give it. Every owner's cores
   * are the first owner's, turned.
   */
  private double groups(int[] core, List<int[]> first) {
    boolean[] inside = new boolean[2 * clients];
    Arrays.stream(core).forEach(member -> inside[member] = inside[member + clients] = true);
    int copies = 0;
    int[] others = new int[clients];
    for (int[] other : first) {
      for (int turn = 0; turn < clients; turn++) {
        int outsiders = 0;
        int outsider = 0;
        for (int i = 0; i < size && outsiders < 2; i++) {
          if (!inside[other[i] + turn]) {
            outsiders++;
            outsider = (other[i] + turn) % clients;
          }
        }
        copies += outsiders == 0 ? 1 : 0;
        others[outsider] += outsiders == 1 ? 1 : 0;
      }
    }
    double groups = 0;
    for (int outsider : Subsets.complement(clients, core)) {
      groups += 1.0 / (copies + others[outsider]);
    }
    return groups;
  }

  /** The smallest r for which any r of T+r parts hold D-1 of the other clients. */
  private static int partsTaken(int clients, int answers, int colluders) {
    for (int taken = 1; ; taken++) {
      int parts = colluders + taken;
      int fewest = (clients - 1) / parts * taken + Math.max(0, (clients - 1) % parts - colluders);
      if (fewest >= clients - answers - 1) {
        return taken;
      }
    }
  }

  /** Returns how many cores each owner would need. */
  static double count(int clients, int answers, int colluders) {
    return clients - answers == 1
        ? 1
        : Subsets.count(colluders + partsTaken(clients, answers, colluders), colluders);
  }

  private static IllegalArgumentException tooCostly(int clients, int answers, int colluders) {
    int fewer = colluders;
    while (count(clients, answers, fewer) > Limits.CORES) {
      fewer--;
    }
    int more = answers;
    while (count(clients, more, colluders) > Limits.CORES) {
      more++;
    }
    return new IllegalArgumentException(
        Checks.text(
            "%d colluders with %d survivors of %d clients need more than the limit of %d sets of"
                + " keys a client; the nearest settings that work are %d colluders, or %d"
                + " survivors",
            colluders, answers, clients, Limits.CORES, fewer, more));
  }
}
