package org.groupsecagg.benchmarks;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.stream.LongStream;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.internal.wire.Deflated;
import org.groupsecagg.strategy.Exchange;

/** Runs one client at each pull, on the caller's thread, and keeps its time apart. */
final class DirectGrid implements Grid {
  final long[] nanos;
  final long[] uploads;

  /** Time that is not the server's: clients, and this grid's own work. */
  long away;

  private final List<ClientApp> clients;
  private final List<Context> contexts;
  private final int dropped;
  private final boolean asBytes;
  private final Deque<Message> waiting = new ArrayDeque<>();

  /**
   * The first {@code dropped} clients never mask. With {@code asBytes}, replies arrive as copies.
   */
  DirectGrid(List<ClientApp> clients, int dropped, boolean asBytes) {
    this.clients = clients;
    this.dropped = dropped;
    this.asBytes = asBytes;
    contexts =
        getNodeIds(clients.size()).stream()
            .map(node -> new Context(1, node, ConfigRecord.empty()))
            .toList();
    nanos = new long[clients.size()];
    uploads = new long[clients.size()];
  }

  @Override
  public List<Long> getNodeIds() {
    return getNodeIds(clients.size());
  }

  private static List<Long> getNodeIds(int count) {
    return LongStream.range(0, count).boxed().toList();
  }

  @Override
  public List<String> pushMessages(List<Message> messages) {
    List<String> ids = new ArrayList<>();
    for (Message message : messages) {
      Metadata m = message.metadata();
      ids.add(m.messageType() + m.dstNodeId());
      waiting.add(
          Message.of(
              new Metadata(
                  1, ids.get(ids.size() - 1), 1, m.dstNodeId(), "", m.groupId(), m.messageType()),
              message.content()));
    }
    return ids;
  }

  @Override
  public List<Message> pullMessages(Collection<String> messageIds) {
    return List.of(call(waiting.remove()));
  }

  /** Real clients answer even when the server no longer listens, so these do too. */
  @Override
  public void abandon(Collection<String> messageIds) {
    while (!waiting.isEmpty()) {
      call(waiting.remove());
    }
  }

  private Message call(Message request) {
    int node = (int) request.metadata().dstNodeId();
    if (node < dropped && Exchange.of(request).equals(Optional.of(Exchange.MASK))) {
      return request.replyError(MessageError.NODE_UNAVAILABLE, "dropped");
    }
    long start = System.nanoTime();
    Message reply = clients.get(node).call(request, contexts.get(node));
    nanos[node] += System.nanoTime() - start;
    try {
      if (asBytes) {
        Deflated bytes = new Deflated(reply);
        uploads[node] += bytes.bytes();
        return bytes.inflate();
      }
      return reply;
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    } finally {
      away += System.nanoTime() - start;
    }
  }
}
