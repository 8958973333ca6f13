package org.groupsecagg.strategy;

import static java.util.Objects.requireNonNull;

import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.jspecify.annotations.Nullable;

/** The server's rounds of training. One that fails in two exchanges is held again in three. */
final class Training {
  private final Run run;
  private final RoundIds ids = new RoundIds();
  private @Nullable Pending pending;
  private @Nullable SecureRound latest;

  private record Pending(SecureRound round, Grid grid, List<Message> messages, long started) {}

  Training(Run run) {
    this.run = run;
  }

  List<Message> invite(int number, List<Message> messages, Grid grid) {
    SecureRound round = new SecureRound(run, grid, ids.next(number), true, messages);
    pending = new Pending(round, grid, messages, System.nanoTime());
    return round.invite();
  }

  /**
   * Returns the replies for the inner strategy.
   *
   * @throws SecureAggregationException if the round has failed
   */
  List<Message> complete(int number, List<Message> replies) {
    Pending first = pending;
    pending = null;
    if (first == null || first.round().number() != number) {
      throw new IllegalStateException(
          "call configureTrain for round " + number + " first, and aggregateTrain once");
    }
    latest = first.round();
    try {
      return first.round().complete(replies);
    } catch (SecureAggregationException e) {
      if (!first.round().failedAhead()) {
        throw e;
      }
    }
    // Nothing was unmasked, and a new run id voids every key that is waiting.
    Duration wait = run.options.timeout().plusNanos(2 * (System.nanoTime() - first.started()));
    SecureRound again =
        new SecureRound(run, first.grid(), ids.next(number), true, first.messages());
    latest = again;
    again.warn(
        "too few clients could mask in two exchanges, as after restarts, so all trained again for a"
            + " round of three");
    return again.complete(first.grid().sendAndReceive(again.invite(), wait));
  }

  /** Reports on the round that was last completed, or failed to be, and lets go of its arrays. */
  RoundReport close(Optional<String> failure) {
    SecureRound round = requireNonNull(latest);
    latest = null;
    return round.report(failure);
  }

  /** Returns why clients of that round were lost, to follow the reason for its failure. */
  String reasons() {
    return Reports.reasons(requireNonNull(latest).report(Optional.empty()));
  }
}
