package org.groupsecagg.strategy.internal.server;

import static org.groupsecagg.core.ErrorCode.METRICS_HIDDEN;

import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;

/** The server's rounds of evaluation. They go under the mask once clients hide their metrics. */
final class Evaluation {
  private final RoundSettings settings;
  private @Nullable Pending pending;
  private boolean masked;

  private record Pending(
      @Nullable SecureRound round, Grid grid, List<Message> messages, long started) {}

  Evaluation(RoundSettings settings) {
    this.settings = settings;
  }

  /** Under differential privacy no client evaluates, since its metrics would have no noise. */
  List<Message> invite(int number, Supplier<List<Message>> sample, Grid grid) {
    List<Message> messages = settings.server.addsNoise() ? List.of() : sample.get();
    boolean secure = settings.server.invitesToEvaluate() && !messages.isEmpty();
    SecureRound round = secure ? new SecureRound(settings, grid, number, false, messages) : null;
    pending = new Pending(round, grid, messages, System.nanoTime());
    return round == null ? messages : round.invite();
  }

  /** Returns the replies for the inner strategy; none if the round has failed. */
  List<Message> complete(int number, List<Message> replies) {
    Pending first = pending;
    pending = null;
    masked = false;
    if (first == null) {
      return replies;
    }
    if (first.round() != null) {
      return complete(first.round(), replies);
    }
    Set<Long> hiding =
        replies.stream()
            .filter(
                reply ->
                    reply.hasError()
                        && WireVersions.readRefusal(Text.printable(reply.error().reason())).code()
                            == METRICS_HIDDEN)
            .map(reply -> reply.metadata().srcNodeId())
            .collect(Collectors.toSet());
    int showing = (int) replies.stream().filter(reply -> !reply.hasError()).count();
    MixedEvaluation groups =
        new MixedEvaluation(hiding.size(), hiding.size() + showing, settings.server);
    groups.warning().ifPresent(warning -> Reports.LOG.warn("Evaluation {}: {}", number, warning));
    if (hiding.isEmpty() || !groups.isMasked()) {
      return replies;
    }
    List<Message> messages =
        first.messages().stream().filter(m -> hiding.contains(m.metadata().dstNodeId())).toList();
    SecureRound round = new SecureRound(settings, first.grid(), number, false, messages);
    Duration wait = settings.timeout().plusNanos(System.nanoTime() - first.started());
    return complete(round, first.grid().sendAndReceive(round.invite(), wait));
  }

  private List<Message> complete(SecureRound first, List<Message> replies) {
    SecureRound round = first;
    try {
      try {
        return round.complete(replies);
      } catch (SecureAggregationException e) {
        round = first.retry().orElseThrow(() -> e);
        return round.complete(round.inviteAgain());
      }
    } catch (SecureAggregationException e) {
      Reports.LOG.warn("Round {}: evaluation skipped: {}", round.number(), round.fail(e));
      return List.of();
    } finally {
      masked = !round.close("Evaluation").survivors().isEmpty();
    }
  }

  /** Returns whether the replies of the last evaluation all hold one masked average. */
  boolean wasMasked() {
    return masked;
  }
}
