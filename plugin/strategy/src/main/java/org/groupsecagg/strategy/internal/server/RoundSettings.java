package org.groupsecagg.strategy.internal.server;

import java.time.Duration;
import java.util.HashSet;
import java.util.Set;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.strategy.internal.model.WeightKey;

/** What all the rounds of one {@code SecureAggregation} share. */
public final class RoundSettings {
  final Server server;
  final Duration timeout;
  final WeightKey weight;
  private final Set<String> said = new HashSet<>();

  public RoundSettings(Server server, Duration timeout, WeightKey weight) {
    this.server = server;
    this.timeout = timeout;
    this.weight = weight;
  }

  void warnOnce(String warning) {
    if (said.add(warning)) {
      Reports.LOG.warn("{}", warning);
    }
  }
}
