package org.groupsecagg.cli.internal.simulation;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.SecureAggregation;

/** Models in memory as clients of the real strategy and mod, with chosen dropouts. */
final class SecureRounds {
  /** Ranges settle within three or four rounds, unless a dropout prevents every refinement. */
  private static final int MOST_ROUNDS = 8;

  private final Settings settings;
  private final List<ArrayRecord> models;
  private final ArrayRecord global;
  private final List<RoundReport> reports = new ArrayList<>();

  private SecureRounds(Settings settings, List<ArrayRecord> models, ArrayRecord global) {
    this.settings = settings;
    this.models = models;
    this.global = global;
  }

  /**
   * Averages the models, in as many rounds from the same global model as the ranges need to settle.
   */
  static Outcome average(Settings settings, List<ArrayRecord> models, ArrayRecord global) {
    return new SecureRounds(settings, models, global).settle();
  }

  private Outcome settle() {
    SecureAggregation.Builder server = settings.server().listener(reports::add);
    SecureAggregation strategy = server.build();
    Outcome outcome = round(strategy);
    while (needsAnother(outcome)) {
      // A new server keeps the ranges, and does not set aside a client that drops out every time.
      SecureAggregation next = server.build();
      next.restore(strategy.state());
      strategy = next;
      outcome = round(strategy);
    }
    return outcome;
  }

  /**
   * The inputs are at hand, so the ranges may settle as they would over rounds of training. That
   * takes more than one round to start packing, or if a dropout prevents a refinement.
   */
  private boolean needsAnother(Outcome outcome) {
    RoundReport last = outcome.report();
    if (!settings.rangeIsSet()) {
      return !last.settled() && outcome.rounds() < MOST_ROUNDS;
    }
    // A set range is for floats. That of integers widens until they fit.
    return last.completed()
        && last.clipped().keySet().stream()
            .anyMatch(name -> !outcome.mean().get(name).dtype().isFloat());
  }

  private Outcome round(SecureAggregation strategy) {
    Map<Long, Long> uploads = new ConcurrentHashMap<>();
    AtomicLong downloaded = new AtomicLong();
    Mod mod = settings.mod().build();
    List<ClientApp> clients =
        IntStream.range(0, models.size())
            .mapToObj(
                k ->
                    ClientApp.create()
                        .onTrain((message, context) -> message.reply(trained(k)))
                        .with(mod))
            .toList();
    ArrayRecord mean;
    try (InProcessGrid grid =
        InProcessGrid.builder(clients)
            .faults(
                request ->
                    Exchange.of(request).orElseThrow()
                            == settings.drops().get(request.metadata().dstNodeId())
                        ? Fault.DROP
                        : Fault.NONE)
            .observer(
                traffic -> {
                  uploads.merge(
                      traffic.request().metadata().dstNodeId(), traffic.replyBytes(), Long::sum);
                  downloaded.addAndGet(traffic.requestBytes());
                })
            .build()) {
      mean = strategy.start(grid, global, 1).arrays();
    }
    return new Outcome(
        mean, reports.get(reports.size() - 1), reports.size(), uploads, downloaded.get());
  }

  private RecordDict trained(int client) {
    return RecordDict.trained(models.get(client), 1)
        .with(
            "metrics", MetricRecord.of(MetricRecord.NUM_EXAMPLES, settings.examples().get(client)));
  }
}
