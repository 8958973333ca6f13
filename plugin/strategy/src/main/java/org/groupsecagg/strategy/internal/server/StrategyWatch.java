package org.groupsecagg.strategy.internal.server;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.flower.internal.AveragingObserver;
import org.groupsecagg.strategy.internal.remote.PythonStrategy;

/**
 * Warns of a strategy whose own treatment of the replies has no effect. Each reply holds the same
 * average, so leaving some out or weighing them anew changes nothing. It watches the one real call,
 * and compares the replies that went in with those that reached FedAvg.
 */
final class StrategyWatch {
  private final Strategy strategy;
  private final RoundSettings settings;

  StrategyWatch(Strategy strategy, RoundSettings settings) {
    this.strategy = strategy;
    this.settings = settings;
  }

  Aggregate aggregateTrain(int round, List<Message> replies) {
    List<List<Message>> averaged = new ArrayList<>();
    Aggregate result =
        AveragingObserver.during(() -> strategy.aggregateTrain(round, replies), averaged);
    if (result instanceof Aggregate.Completed && !reached(replies, averaged)) {
      settings.warnOnce(
          Checks.text(
              "%s %s, which has no effect: every reply holds the mean of all survivors, weighted by"
                  + " %s. Have clients report the weight that you want, and 0 to sit a round out",
              strategy.summary(),
              averaged.isEmpty() ? "computes its own mean" : "reweighs, changes or filters replies",
              settings.weight.name()));
    }
    return result;
  }

  Optional<MetricRecord> aggregateEvaluate(int round, List<Message> replies, boolean masked) {
    List<List<Message>> averaged = new ArrayList<>();
    Optional<MetricRecord> result =
        AveragingObserver.during(() -> strategy.aggregateEvaluate(round, replies), averaged);
    if (masked && result.isPresent() && !reached(replies, averaged)) {
      settings.warnOnce(
          Checks.text(
              "%s combines the evaluations itself, but hidden metrics come as one weighted mean in"
                  + " every reply, so a sum or a minimum of them is wrong. Report shares of %s, and"
                  + " multiply their mean by its total",
              strategy.summary(), settings.weight.name()));
    }
    return result;
  }

  private boolean reached(List<Message> replies, List<List<Message>> averaged) {
    if (strategy instanceof PythonStrategy) {
      return true;
    }
    Map<Long, List<Object>> given = terms(replies);
    return averaged.stream().anyMatch(some -> terms(some).equals(given));
  }

  /** Returns what each client adds to a mean: its weight and its arrays. */
  private Map<Long, List<Object>> terms(List<Message> replies) {
    Map<Long, List<Object>> terms = new HashMap<>();
    for (Message reply : replies) {
      if (!reply.hasError()) {
        List<Object> its =
            terms.computeIfAbsent(reply.metadata().srcNodeId(), n -> new ArrayList<>());
        for (MetricRecord metrics : reply.content().metricRecords().values()) {
          if (metrics.asMap().get(settings.weight.name()) instanceof Number weight) {
            its.add(weight.doubleValue());
          }
        }
        its.addAll(reply.content().arrayRecords().values());
      }
    }
    return terms;
  }
}
