package org.groupsecagg.cli.internal.simulation;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;

/**
 * What is the same in every round of a simulation.
 *
 * @param server builds the strategy, afresh for each round
 * @param mod builds the clients' mod
 * @param examples each client's weight
 * @param drops the exchange in which a client is lost
 * @param rangeIsSet whether the user has fixed the range of floats
 * @param privacy the noise that {@code server} asks for, if any
 */
public record Settings(
    SecureAggregation.Builder server,
    SecureAggregationMod.Builder mod,
    List<Double> examples,
    Map<Long, Exchange> drops,
    boolean rangeIsSet,
    Optional<Privacy> privacy) {
  /**
   * Returns the settings with these clients lost in training, as those with unusable updates are.
   */
  Settings without(Set<Long> clients) {
    Map<Long, Exchange> more = new HashMap<>(drops);
    clients.forEach(client -> more.put(client, Exchange.TRAIN));
    return new Settings(server, mod, examples, more, rangeIsSet, privacy);
  }
}
