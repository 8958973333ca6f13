package org.groupsecagg.flower;

import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CancellationException;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;
import org.groupsecagg.flower.internal.wire.Unanswered;

/** The wait behind {@link Grid#sendAndReceive}. */
final class Replies {
  private static final Duration SHORTEST_POLL = Duration.ofMillis(1);

  private Replies() {}

  static void collect(
      Grid grid,
      List<Message> messages,
      Duration timeout,
      BooleanSupplier overdue,
      Predicate<Message> onReply) {
    if (messages.isEmpty()) {
      return;
    }
    List<String> ids = grid.pushMessages(messages);
    long start = System.nanoTime();
    Map<String, Message> waiting = new LinkedHashMap<>();
    Watch watch = new Watch(grid);
    boolean wanted = true;
    for (int i = 0; i < messages.size(); i++) {
      if (!ids.get(i).isEmpty()) {
        waiting.put(ids.get(i), messages.get(i));
      } else if (wanted) {
        wanted =
            onReply.test(
                messages
                    .get(i)
                    .replyError(
                        MessageError.NODE_UNAVAILABLE,
                        "the grid did not accept a message for this node"));
      }
    }
    try {
      while (wanted && !waiting.isEmpty()) {
        // A pull may block past the deadline while one reply uploads, and others come in meanwhile.
        // So the last pull is one that begins after the deadline, and finds nothing.
        boolean last =
            Duration.ofNanos(System.nanoTime() - start).compareTo(timeout) >= 0
                || overdue.getAsBoolean();
        int unanswered = waiting.size();
        List<Message> replies = grid.pullMessages(List.copyOf(waiting.keySet()));
        if (replies.isEmpty()) {
          replies = watch.lost(waiting, Duration.ofNanos(System.nanoTime() - start));
          for (Message error : replies) {
            String id = error.metadata().replyToMessageId();
            Optional.ofNullable(waiting.get(id)).ifPresent(request -> Unanswered.note(request, id));
          }
        }
        for (Message reply : replies) {
          String id = reply.metadata().replyToMessageId();
          Message request = waiting.remove(id);
          if (request != null && wanted) {
            wanted = onReply.test(from(request.pushed(reply.metadata().runId(), id), reply));
          }
        }
        if (last && waiting.size() == unanswered) {
          return;
        }
        if (replies.isEmpty()) {
          sleep(SHORTEST_POLL);
        }
      }
    } finally {
      waiting.forEach((id, request) -> Unanswered.note(request, id));
      grid.abandon(waiting.keySet());
    }
  }

  /** Addresses a reply by its request: the SuperLink reports a lost node under its own id. */
  private static Message from(Message request, Message reply) {
    return reply.hasError()
        ? request.replyError(reply.error().code(), reply.error().reason())
        : request.reply(reply.content());
  }

  static void sleep(Duration duration) {
    try {
      Thread.sleep(duration.toMillis());
    } catch (InterruptedException e) {
      throw interrupted();
    }
  }

  static CancellationException interrupted() {
    Thread.currentThread().interrupt();
    return new CancellationException("interrupted while waiting for nodes");
  }
}
