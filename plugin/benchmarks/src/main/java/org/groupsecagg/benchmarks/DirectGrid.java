package org.groupsecagg.benchmarks;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.IntPredicate;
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
  final long[] downloads;

  private final List<Node> nodes;
  private final IntPredicate drops;
  private final boolean asBytes;
  private final Deque<Message> waiting = new ArrayDeque<>();

  /** The time outside this grid, by the exchange of the reply that the server last got. */
  private final Map<String, Double> server = new LinkedHashMap<>();

  private String step = "invite";
  private long since = System.nanoTime();

  /** A client that says how long it took. */
  interface Node {
    Call call(Message request);

    static Node of(long id, ClientApp app) {
      Context context = new Context(1, id, ConfigRecord.empty());
      return request -> {
        long start = System.nanoTime();
        Message reply = app.call(request, context);
        return new Call(reply, System.nanoTime() - start);
      };
    }
  }

  record Call(Message reply, long nanos) {}

  /** The clients that drop never mask. With {@code asBytes}, replies arrive as copies. */
  DirectGrid(List<Node> nodes, IntPredicate drops, boolean asBytes) {
    this.nodes = nodes;
    this.drops = drops;
    this.asBytes = asBytes;
    nanos = new long[nodes.size()];
    uploads = new long[nodes.size()];
    downloads = new long[nodes.size()];
  }

  /** Returns the server's time since this grid was made. Call it once, when the round has ended. */
  Map<String, Double> serverMillis() {
    step = "decode";
    chargeServer();
    return server;
  }

  private void chargeServer() {
    server.merge(step, (System.nanoTime() - since) / 1e6, Double::sum);
  }

  @Override
  public List<Long> getNodeIds() {
    return LongStream.range(0, nodes.size()).boxed().toList();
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
    chargeServer();
    step = Exchange.of(request).orElseThrow().name().toLowerCase(Locale.ROOT);
    int node = (int) request.metadata().dstNodeId();
    try {
      if (drops.test(node) && Exchange.of(request).equals(Optional.of(Exchange.MASK))) {
        return request.replyError(MessageError.NODE_UNAVAILABLE, "dropped");
      }
      Call call = nodes.get(node).call(request);
      nanos[node] += call.nanos();
      if (!asBytes) {
        return call.reply();
      }
      downloads[node] += new Deflated(request).bytes();
      Deflated bytes = new Deflated(call.reply());
      uploads[node] += bytes.bytes();
      return bytes.inflate();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    } finally {
      since = System.nanoTime();
    }
  }
}
