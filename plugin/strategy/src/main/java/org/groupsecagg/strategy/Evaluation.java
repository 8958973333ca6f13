package org.groupsecagg.strategy;

import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The server's rounds of evaluation. They go under the mask once clients hide their metrics. */
final class Evaluation {
  private static final Logger LOG = LoggerFactory.getLogger(SecureAggregation.class);

  private final Run run;
  private final RoundIds ids = new RoundIds();
  private @Nullable Pending pending;

  private record Pending(
      @Nullable SecureRound round, Grid grid, List<Message> messages, long started) {}

  Evaluation(Run run) {
    this.run = run;
  }

  /** Under a strict federation even open metrics come with a hello, which proves a member. */
  List<Message> invite(int number, List<Message> messages, Grid grid) {
    boolean secure = run.hiding() || run.settings.policy().rules().strict();
    SecureRound round = secure && !messages.isEmpty() ? round(number, messages, grid) : null;
    pending = new Pending(round, grid, messages, System.nanoTime());
    return round == null ? messages : round.invite();
  }

  /** Returns the replies for the inner strategy; none if the round has failed. */
  List<Message> complete(int number, List<Message> replies) {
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
    Duration wait = run.options.timeout().plusNanos(System.nanoTime() - first.started());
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
    return new SecureRound(run, grid, ids.next(number), false, messages);
  }

  private static boolean isRefusalToShow(Message reply) {
    return reply.hasError() && reply.error().reason().startsWith(Participant.HIDES);
  }
}
