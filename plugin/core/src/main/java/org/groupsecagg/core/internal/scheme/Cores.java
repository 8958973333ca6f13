package org.groupsecagg.core.internal.scheme;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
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

  /**
   * Counts the distinct groups, each a core and one outsider. Two cores give the same group when
   * they differ in one member. Sets are compared by a 64-bit fingerprint.
   */
  long groups() {
    long[] prints = new SplittableRandom(0).longs(clients).toArray();
    Set<Long> seen = new HashSet<>();
    Map<Long, List<Integer>> completions = new HashMap<>();
    long groups = 0;
    for (int owner = 0; owner < clients; owner++) {
      for (int[] core : of(owner)) {
        long print = Arrays.stream(core).mapToLong(member -> prints[member]).sum();
        if (seen.add(print)) {
          Set<Integer> repeated = new HashSet<>();
          for (int member : core) {
            List<Integer> earlier =
                completions.computeIfAbsent(print - prints[member], key -> new ArrayList<>(1));
            repeated.addAll(earlier);
            earlier.add(member);
          }
          groups += clients - size - repeated.size();
        }
      }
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
