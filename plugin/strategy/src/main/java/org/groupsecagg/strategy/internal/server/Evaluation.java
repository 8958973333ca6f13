package org.groupsecagg.strategy.internal.server;

import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.server.ServerParty;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.strategy.internal.model.Carrier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The server's rounds of evaluation. They go under the mask once clients hide their metrics. */
public final class Evaluation {
  private static final Logger LOG =
      LoggerFactory.getLogger("org.groupsecagg.strategy.SecureAggregation");

  private final ServerParty party;
  private final Duration timeout;
  private @Nullable Pending pending;

  private record Pending(
      @Nullable SecureRound round, Grid grid, List<Message> messages, long started) {}

  public Evaluation(ServerParty party, Duration timeout) {
    this.party = party;
    this.timeout = timeout;
  }

  public List<Message> invite(int number, List<Message> messages, Grid grid) {
    boolean secure = party.invitesToEvaluate();
    SecureRound round = secure && !messages.isEmpty() ? round(number, messages, grid) : null;
    pending = new Pending(round, grid, messages, System.nanoTime());
    return round == null ? messages : round.invite();
  }

  /** Returns the replies for the inner strategy; none if the round has failed. */
  public List<Message> complete(int number, List<Message> replies) {
    Pending first = pending;
    pending = null;
    if (first == null) {
      return replies;
    }
    if (first.round() != null) {
      return complete(first.round(), replies);
    }
    if (replies.stream().noneMatch(Evaluation::isRefusalToShow)
        || !replies.stream().allMatch(Message::hasError)) {
      return replies;
    }
    SecureRound round = round(number, first.messages(), first.grid());
    Duration wait = timeout.plusNanos(System.nanoTime() - first.started());
    return complete(round, first.grid().sendAndReceive(round.invite(), wait));
  }

  private static List<Message> complete(SecureRound round, List<Message> replies) {
    try {
      return round.complete(replies);
    } catch (SecureAggregationException e) {
      LOG.warn(
          "Round {}: evaluation skipped: {}{}",
          round.number(),
          e.getMessage(),
          Reports.reasons(round.report(Optional.empty())));
      return List.of();
    } finally {
      Reports.log(round.report(Optional.empty()), "Evaluation");
    }
  }

  private SecureRound round(int number, List<Message> messages, Grid grid) {
    return new SecureRound(party, timeout, grid, number, false, messages);
  }

  private static boolean isRefusalToShow(Message reply) {
    return reply.hasError() && reply.error().reason().startsWith(Carrier.HIDES);
  }
}
