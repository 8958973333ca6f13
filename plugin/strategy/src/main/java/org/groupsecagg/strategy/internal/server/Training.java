package org.groupsecagg.strategy.internal.server;

import static org.groupsecagg.core.ErrorCode.NO_MODEL;

import java.time.Duration;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Function;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.strategy.RoundReport;
import org.jspecify.annotations.Nullable;

/** The server's rounds of training. One that fails in two exchanges is held again in three. */
final class Training {
  private final RoundSettings settings;
  private final Consumer<RoundReport> listener;
  private @Nullable Pending pending;
  private int rounds;
  private int tooSmall;

  private record Pending(SecureRound round, Grid grid, List<Message> messages, long started) {}

  Training(RoundSettings settings, Consumer<RoundReport> listener) {
    this.settings = settings;
    this.listener = listener;
  }

  List<Message> invite(int number, List<Message> messages, Grid grid) {
    settings.server.nextRound();
    SecureRound round = new SecureRound(settings, grid, number, true, messages);
    pending = new Pending(round, grid, messages, System.nanoTime());
    List<Message> invitations = round.invite();
    rounds++;
    tooSmall += round.isTooSmall() ? 1 : 0;
    return invitations;
  }

  /** Runs the rest of the round, has {@code aggregate} use its average, and reports on it. */
  Aggregate complete(
      int number, List<Message> replies, Function<List<Message>, Aggregate> aggregate) {
    Pending first = pending;
    pending = null;
    if (first == null || first.round().number() != number) {
      throw new IllegalStateException(
          "call configureTrain for round " + number + " first, and aggregateTrain once");
    }
    SecureRound round = first.round();
    Aggregate result = attempt(round, replies, aggregate);
    if (result instanceof Aggregate.Skipped && round.failedAhead()) {
      // Nothing was unmasked, and a new run id voids every key that is waiting.
      Duration wait = settings.timeout.plusNanos(2 * (System.nanoTime() - first.started()));
      round = new SecureRound(settings, first.grid(), number, true, first.messages());
      round.warn(
          "too few clients could mask in two exchanges, as after restarts or without a writable"
              + " temporary folder, so all trained again for a round of three");
      result = attempt(round, first.grid().sendAndReceive(round.invite(), wait), aggregate);
    }
    RoundReport report = round.close("Round");
    listener.accept(report);
    return result instanceof Aggregate.Completed completed
        ? new Aggregate.Completed(completed.arrays(), Reports.addTo(completed.metrics(), report))
        : result;
  }

  private Aggregate attempt(
      SecureRound round, List<Message> replies, Function<List<Message>, Aggregate> aggregate) {
    try {
      Aggregate result = aggregate.apply(round.complete(replies));
      if (result instanceof Aggregate.Skipped skipped) {
        settings.server.discard();
        round.fail(Checks.refusal(NO_MODEL, "%s", skipped.reason()));
      }
      return result;
    } catch (SecureAggregationException e) {
      return new Aggregate.Skipped(round.fail(e));
    }
  }

  /** Ends a run, with an error in the log if every sample was too small for a round. */
  void endRun() {
    if (rounds > 0 && tooSmall == rounds) {
      int needed = settings.server.fewestClients();
      Reports.LOG.error(
          "No round was held, since a secure round needs {} clients and the strategy sampled fewer;"
              + " start more nodes and raise minTrainNodes, or set allowTwoClients on the server"
              + " and on each client",
          needed);
    }
    rounds = 0;
    tooSmall = 0;
  }
}
