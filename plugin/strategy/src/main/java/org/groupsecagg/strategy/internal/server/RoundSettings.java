package org.groupsecagg.strategy.internal.server;

import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.function.BinaryOperator;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.strategy.internal.model.WeightKey;

/** What all the rounds of one {@code SecureAggregation} share. */
public final class RoundSettings {
  final Server server;
  final Duration timeout;
  final WeightKey weight;

  /**
   * The longest first exchange in which all replied: under true of training, and under false of
   * evaluation.
   */
  private final Map<Boolean, Duration> longestWork = new HashMap<>();

  private final Set<String> said = new HashSet<>();

  public RoundSettings(Server server, Duration timeout, WeightKey weight) {
    this.server = server;
    this.timeout = timeout;
    this.weight = weight;
  }

  /** Returns a deadline that leaves clients the timeout, and twice their longest work so far. */
  Instant deadlineWithWork(boolean training) {
    return Instant.now()
        .plus(timeout)
        .plus(longestWork.getOrDefault(training, Duration.ZERO).multipliedBy(2));
  }

  void noteWork(boolean training, Duration time) {
    longestWork.merge(training, time, BinaryOperator.maxBy(Comparator.naturalOrder()));
  }

  void warnOnce(String warning) {
    if (said.add(warning)) {
      Reports.LOG.warn("{}", warning);
    }
  }
}
