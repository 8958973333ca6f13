package org.groupsecagg.strategy.internal.server;

import java.time.Duration;
import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;

/** Carries a round's exchanges over a grid, and keeps the record of who was lost. */
final class Courier {
  private final Grid grid;
  private final Duration timeout;
  private final int round;
  private final Map<Long, RoundReport.Dropout> dropouts = new TreeMap<>();

  /** Takes a node's reply, or throws to drop the node. */
  interface Taker {
    void take(long node, RecordDict content);
  }

  Courier(Grid grid, Duration timeout, int round) {
    this.grid = grid;
    this.timeout = timeout;
    this.round = round;
  }

  /** Takes the replies to the invitations, which the caller has collected. */
  void collect(Collection<Long> nodes, List<Message> replies, Taker taker) {
    Set<Long> silent = new LinkedHashSet<>(nodes);
    replies.forEach(reply -> receive(Exchange.TRAIN, silent, reply, taker));
    silent.forEach(node -> drop(node, Exchange.TRAIN, "no reply in time"));
  }

  /**
   * Sends each node a request that lives as long as {@code like}, and waits until it has enough.
   */
  void exchange(
      Exchange exchange,
      List<Long> nodes,
      Message like,
      Function<Long, RecordDict> request,
      Taker taker,
      BooleanSupplier enough) {
    Duration ttl = Duration.ofMillis((long) Math.ceil(1000 * like.metadata().ttlSeconds()));
    Set<Long> silent = new LinkedHashSet<>(nodes);
    grid.sendAndReceive(
        nodes.stream()
            .map(
                node ->
                    Message.to(node, exchange.messageType(), round, request.apply(node))
                        .withTtl(ttl))
            .toList(),
        timeout,
        reply -> {
          receive(exchange, silent, reply, taker);
          return !enough.getAsBoolean();
        });
    if (!enough.getAsBoolean()) {
      silent.forEach(node -> drop(node, exchange, "no reply in time"));
    }
  }

  /** Takes a node's first reply. A bad one costs that node, not the round. */
  private void receive(Exchange exchange, Set<Long> silent, Message reply, Taker taker) {
    long node = reply.metadata().srcNodeId();
    if (!silent.remove(node)) {
      return;
    }
    if (reply.hasError()) {
      String reason = reply.error().reason();
      boolean old = reason.contains("protocol version 2 and this side 1");
      drop(node, exchange, old ? "upgrade it to GroupSecAgg 0.2.0 or later: " + reason : reason);
      return;
    }
    try {
      taker.take(node, reply.content());
    } catch (SecureAggregationException | IllegalArgumentException e) {
      drop(node, exchange, String.valueOf(e.getMessage()));
    }
  }

  void drop(long node, Exchange exchange, String reason) {
    dropouts.put(node, new RoundReport.Dropout(exchange, Text.printable(reason)));
  }

  Map<Long, RoundReport.Dropout> dropouts() {
    return Collections.unmodifiableMap(dropouts);
  }
}
