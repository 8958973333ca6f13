package org.groupsecagg.strategy.internal.server;

import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.BinaryOperator;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.jspecify.annotations.Nullable;

/** What all the rounds of one {@code SecureAggregation} share. */
public final class RoundSettings {
  private static final Duration SHORTEST_DEFAULT_TIMEOUT = Duration.ofMinutes(5);

  final Server server;
  final Optional<Duration> grace;
  final WeightKey weight;
  private final @Nullable Duration timeout;

  /**
   * The longest first exchange in which all replied: under true of training, and under false of
   * evaluation.
   */
  private final Map<Boolean, Duration> longestWork = new HashMap<>();

  private final Set<String> said = new HashSet<>();

  /** A null timeout follows the training time, and a null grace waits for every client. */
  public RoundSettings(
      Server server, @Nullable Duration timeout, @Nullable Duration grace, WeightKey weight) {
    this.grace = Optional.ofNullable(grace);
    this.server = server;
    this.timeout = timeout;
    this.weight = weight;
  }

  /**
   * Returns the wait in an exchange after training. By default it grows with the training time,
   * since a node that serves another run too may first have to finish that run's training.
   */
  Duration timeout() {
    return timeout != null ? timeout : SHORTEST_DEFAULT_TIMEOUT.plus(twiceTheWork(true));
  }

  /** Returns a deadline that leaves clients the timeout, and twice their longest work so far. */
  Instant deadlineWithWork(boolean training) {
    return Instant.now().plus(timeout()).plus(twiceTheWork(training));
  }

  private Duration twiceTheWork(boolean training) {
    return longestWork.getOrDefault(training, Duration.ZERO).multipliedBy(2);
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
