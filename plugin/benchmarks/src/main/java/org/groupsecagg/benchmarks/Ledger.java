package org.groupsecagg.benchmarks;

import java.util.Arrays;
import java.util.EnumMap;
import java.util.Map;
import java.util.function.IntToLongFunction;

/** The time and the bytes of one run of a protocol, by phase. */
final class Ledger {
  enum Phase {
    SHARING,
    FIRST,
    SECOND
  }

  private final Map<Phase, long[]> clientNanos = new EnumMap<>(Phase.class);
  private final Map<Phase, long[]> clientBytes = new EnumMap<>(Phase.class);
  private final Map<Phase, Long> serverNanos = new EnumMap<>(Phase.class);
  private final int clients;

  Ledger(int clients) {
    this.clients = clients;
  }

  /** Runs each client's step, which returns the bytes that it sends. */
  void clients(Phase phase, int[] who, IntToLongFunction step) {
    for (int client : who) {
      long start = System.nanoTime();
      of(clientBytes, phase)[client] += step.applyAsLong(client);
      of(clientNanos, phase)[client] += System.nanoTime() - start;
    }
  }

  void server(Phase phase, Runnable step) {
    long start = System.nanoTime();
    step.run();
    serverNanos.merge(phase, System.nanoTime() - start, Long::sum);
  }

  /** Returns the time if clients work side by side: their mean, and then the server's. */
  double millis(Phase phase) {
    return (mean(of(clientNanos, phase)) + serverNanos.getOrDefault(phase, 0L)) / 1e6;
  }

  /** Returns the mean bytes of the clients that send any. */
  double bytes(Phase phase) {
    return mean(of(clientBytes, phase));
  }

  private long[] of(Map<Phase, long[]> table, Phase phase) {
    return table.computeIfAbsent(phase, key -> new long[clients]);
  }

  private static double mean(long[] values) {
    return Arrays.stream(values).filter(value -> value > 0).average().orElse(0);
  }
}
