package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;

import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.server.ServerParty;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.strategy.RoundReport;
import org.jspecify.annotations.Nullable;

/** The server's rounds of training. One that fails in two exchanges is held again in three. */
public final class Training {
  private final ServerParty party;
  private final Duration timeout;
  private @Nullable Pending pending;
  private @Nullable SecureRound latest;

  private record Pending(SecureRound round, Grid grid, List<Message> messages, long started) {}

  public Training(ServerParty party, Duration timeout) {
    this.party = party;
    this.timeout = timeout;
  }

  public List<Message> invite(int number, List<Message> messages, Grid grid) {
    SecureRound round = new SecureRound(party, timeout, grid, number, true, messages);
    pending = new Pending(round, grid, messages, System.nanoTime());
    return round.invite();
  }

  /**
   * Returns the replies for the inner strategy.
   *
   * @throws SecureAggregationException if the round has failed
   */
  public List<Message> complete(int number, List<Message> replies) {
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
    Duration wait = timeout.plusNanos(2 * (System.nanoTime() - first.started()));
    SecureRound again =
        new SecureRound(party, timeout, first.grid(), number, true, first.messages());
    latest = again;
    again.warn(
        "too few clients could mask in two exchanges, as after restarts, so all trained again for a"
            + " round of three");
    return again.complete(first.grid().sendAndReceive(again.invite(), wait));
  }

  /** Reports on the round that was last completed, or failed to be, and lets go of its arrays. */
  public RoundReport close(Optional<String> failure) {
    SecureRound round = requireNonNull(latest);
    latest = null;
    return round.report(failure);
  }

  /** Returns why clients of that round were lost, to follow the reason for its failure. */
  public String reasons() {
    return Reports.reasons(requireNonNull(latest).report(Optional.empty()));
  }
}
