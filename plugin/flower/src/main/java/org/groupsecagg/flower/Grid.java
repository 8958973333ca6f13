package org.groupsecagg.flower;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;

/** The server's way to its nodes. */
public interface Grid {
  /** Returns the nodes that are online. */
  List<Long> getNodeIds();

  /** Sends the messages and returns their ids, in order. A rejected message has an empty id. */
  List<String> pushMessages(List<Message> messages);

  /** Returns some of the replies that have come for these ids, each once. It may wait a moment. */
  List<Message> pullMessages(Collection<String> messageIds);

  /** Says that replies to these messages will never be pulled, so the grid may discard them. */
  default void abandon(Collection<String> messageIds) {}

  /** Sends the messages, and returns the replies that came in time. */
  default List<Message> sendAndReceive(List<Message> messages, Duration timeout) {
    List<Message> replies = new ArrayList<>();
    sendAndReceive(messages, timeout, replies::add);
    return replies;
  }

  /**
   * Sends the messages and hands over each reply as it comes, so that none need be kept. Repeated
   * and stale replies are left out, and an error about a node appears to come from that node. A
   * node that goes offline, or a message that expires, gives an error reply.
   *
   * @param onReply takes a reply, and returns whether to wait for more
   * @throws CancellationException if the thread is interrupted
   */
  default void sendAndReceive(
      List<Message> messages, Duration timeout, Predicate<Message> onReply) {
    sendAndReceive(messages, timeout, () -> false, onReply);
  }

  /**
   * Does the same, with a deadline that can come before the timeout.
   *
   * @param overdue is asked before each pull whether the time is up. As after the timeout, the
   *     replies that have come by then are still handed over
   */
  default void sendAndReceive(
      List<Message> messages,
      Duration timeout,
      BooleanSupplier overdue,
      Predicate<Message> onReply) {
    Replies.collect(this, messages, timeout, overdue, onReply);
  }
}
