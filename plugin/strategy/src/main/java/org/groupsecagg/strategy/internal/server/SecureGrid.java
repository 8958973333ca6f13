package org.groupsecagg.strategy.internal.server;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.MessageType;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.flower.internal.run.RunInterceptor;
import org.groupsecagg.strategy.internal.model.MessageCodec;

/**
 * The grid that a strategy's own {@code start} gets. The usual loop of rounds sees it, and wraps
 * the strategy. For a loop of the user's own, each call to train or evaluate is a whole secure
 * round.
 */
final class SecureGrid implements Grid, RunInterceptor<Strategy, Grid> {
  private final Grid grid;
  private final UnaryOperator<Strategy> wrap;
  private final Training training;
  private final Evaluation evaluation;
  private int round;

  SecureGrid(Grid grid, UnaryOperator<Strategy> wrap, Training training, Evaluation evaluation) {
    this.grid = grid;
    this.wrap = wrap;
    this.training = training;
    this.evaluation = evaluation;
  }

  @Override
  public Strategy wrap(Strategy strategy) {
    return wrap.apply(strategy);
  }

  @Override
  public Grid unwrapped() {
    return grid;
  }

  @Override
  public void sendAndReceive(List<Message> messages, Duration timeout, Predicate<Message> onReply) {
    if (!isSecure(messages)) {
      grid.sendAndReceive(messages, timeout, onReply);
      return;
    }
    List<Message> replies =
        hasAny(MessageType.TRAIN, messages)
            ? train(messages, timeout)
            : evaluate(messages, timeout);
    for (Message reply : replies) {
      if (!onReply.test(reply)) {
        return;
      }
    }
  }

  /** A secure round hands over its replies all at once, so only the timeout can end it. */
  @Override
  public void sendAndReceive(
      List<Message> messages,
      Duration timeout,
      BooleanSupplier overdue,
      Predicate<Message> onReply) {
    if (isSecure(messages)) {
      sendAndReceive(messages, timeout, onReply);
    } else {
      grid.sendAndReceive(messages, timeout, overdue, onReply);
    }
  }

  private List<Message> train(List<Message> messages, Duration timeout) {
    List<Message> invitations = training.invite(++round, messages, grid);
    List<Message> first = new ArrayList<>();
    grid.sendAndReceive(invitations, timeout, reply -> first.add(training.receive(reply)));
    List<Message> averaged = new ArrayList<>();
    Aggregate outcome =
        training.complete(
            round,
            first,
            replies -> {
              averaged.addAll(replies);
              return new Aggregate.Completed(ArrayRecord.empty(), MetricRecord.empty());
            });
    if (outcome instanceof Aggregate.Skipped skipped) {
      Reports.LOG.warn("Round {} skipped: {}", round, skipped.reason());
      return messages.stream()
          .map(request -> request.replyError(MessageError.NODE_UNAVAILABLE, skipped.reason()))
          .toList();
    }
    return averaged;
  }

  private List<Message> evaluate(List<Message> messages, Duration timeout) {
    int number = Math.max(1, round);
    List<Message> invitations = evaluation.invite(number, () -> messages, grid);
    return evaluation.complete(number, grid.sendAndReceive(invitations, timeout));
  }

  private static boolean isSecure(List<Message> messages) {
    return hasAny(MessageType.TRAIN, messages) || hasAny(MessageType.EVALUATE, messages);
  }

  private static boolean hasAny(String category, List<Message> messages) {
    return messages.stream().anyMatch(m -> MessageCodec.isOf(category, m.metadata().messageType()));
  }

  @Override
  public List<String> pushMessages(List<Message> messages) {
    if (hasAny(MessageType.TRAIN, messages)) {
      throw new IllegalStateException(
          "a secure round needs all its train messages at once; send them with sendAndReceive");
    }
    return grid.pushMessages(messages);
  }

  @Override
  public List<Message> pullMessages(Collection<String> messageIds) {
    return grid.pullMessages(messageIds);
  }

  @Override
  public void abandon(Collection<String> messageIds) {
    grid.abandon(messageIds);
  }

  @Override
  public List<Long> getNodeIds() {
    return grid.getNodeIds();
  }
}
