package org.groupsecagg.strategy.internal.server;

import static org.groupsecagg.core.ErrorCode.NO_MODEL;

import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.strategy.RoundReport;
import org.jspecify.annotations.Nullable;

/** The server's rounds of training. One that another try could mend is held again at once. */
final class Training {
  private final RoundSettings settings;
  private final Consumer<RoundReport> listener;
  private @Nullable SecureRound pending;
  private int rounds;
  private int tooSmall;

  Training(RoundSettings settings, Consumer<RoundReport> listener) {
    this.settings = settings;
    this.listener = listener;
  }

  List<Message> invite(int number, List<Message> messages, Grid grid) {
    settings.server.nextRound();
    SecureRound round = new SecureRound(settings, grid, number, true, messages);
    pending = round;
    List<Message> invitations = round.invite();
    rounds++;
    tooSmall += round.isTooSmall() ? 1 : 0;
    return invitations;
  }

  /**
   * Adds a masked update to the sum at once, if the reply holds one. It returns what is left of the
   * reply.
   */
  Message receive(Message reply) {
    return pending == null ? reply : pending.receive(reply);
  }

  /** Runs the rest of the round, has {@code aggregate} use its average, and reports on it. */
  Aggregate complete(
      int number, List<Message> replies, Function<List<Message>, Aggregate> aggregate) {
    SecureRound round = pending;
    pending = null;
    if (round == null || round.number() != number) {
      throw new IllegalStateException(
          "call configureTrain for round " + number + " first, and aggregateTrain once");
    }

    Aggregate result = attempt(round, replies, aggregate);
    Optional<SecureRound> again =
        result instanceof Aggregate.Skipped ? round.retry() : Optional.empty();
    if (again.isPresent()) {
      round = again.get();
      result = attempt(round, round.inviteAgain(), aggregate);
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
