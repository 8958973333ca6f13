package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_REPLY;
import static org.groupsecagg.core.ErrorCode.NO_REPLY;
import static org.groupsecagg.core.ErrorCode.TOO_LARGE;
import static org.groupsecagg.core.ErrorCode.UNKNOWN_VERSION;

import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CancellationException;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.function.Predicate;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.flower.internal.wire.Unanswered;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.internal.model.ArrayStore;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.remote.RemoteGrid;

/** Runs a round's exchanges over a grid, and records what they took and who was lost. */
final class ExchangeRunner {
  /** A reply may hold this much beside what the round's schema demands. */
  private static final long SPARE_BYTES = 16 << 20;

  private static final int PAUSE_MILLIS = 10;

  private final Grid grid;
  private final RoundSettings settings;
  private final int round;
  private Optional<Duration> grace;

  /** The ids of requests whose replies may still come, and are no longer wanted. */
  private final Set<String> unwanted = new LinkedHashSet<>();

  private final Map<Long, RoundReport.Dropout> dropouts = new TreeMap<>();

  private final Map<Long, Double> numbers = new HashMap<>();
  private final Set<Long> rejected = new HashSet<>();
  private final List<RoundReport.ExchangeCost> costs = new ArrayList<>();

  /** Takes a node's reply, or throws to drop the node. */
  interface Taker {
    void take(long node, RecordDict content);
  }

  ExchangeRunner(Grid grid, RoundSettings settings, int round) {
    this.grid = grid;
    this.settings = settings;
    this.grace = settings.grace;
    this.round = round;
  }

  /** One exchange, from its requests until its last reply. */
  final class Pending {
    private final Exchange exchange;
    private final Set<Long> silent = new LinkedHashSet<>();
    private final List<Message> requests;
    private final long mostBytes;
    private final long started = System.nanoTime();
    private final long bytesSent;
    private long bytesReceived;

    private Pending(Exchange exchange, List<Message> requests, long expectedBytes) {
      this.exchange = exchange;
      this.requests = requests;
      this.mostBytes = SPARE_BYTES + expectedBytes;
      this.bytesSent =
          requests.stream()
              .mapToLong(m -> MessageCodec.bytes(m.content(), ArrayStore.of(grid)))
              .sum();
      requests.forEach(request -> silent.add(request.metadata().dstNodeId()));
      if (grid instanceof RemoteGrid remote && !requests.isEmpty()) {
        remote.limitReplies(requests.get(0).metadata().messageType(), mostBytes);
      }
    }

    /** Takes all the replies, which the caller has collected. */
    void collect(List<Message> replies, Taker taker) {
      replies.forEach(reply -> receive(reply, taker));
      dropSilent("no reply in time");
      end();
    }

    /**
     * Waits for the replies that may still come, until the deadline and one last pull after it. In
     * the pairwise design such a reply completes the sum, so no smaller cohort may train before
     * then. One that comes later still is never fetched.
     */
    void awaitLateReplies(Instant deadline, Taker taker) {
      Map<String, Long> late = new HashMap<>();
      for (Message request : requests) {
        long node = request.metadata().dstNodeId();
        Optional<String> id = Unanswered.idOf(request);
        id.ifPresent(unwanted::remove);
        if (dropouts.containsKey(node) && (id.isPresent() || silent.contains(node))) {
          // Without an id nothing can be pulled, but the deadline must still pass.
          late.put(id.orElse("unknown " + node), node);
        }
      }
      if (!late.isEmpty() && Instant.now().isBefore(deadline)) {
        Reports.LOG.info(
            "Round {}: waiting for {} late replies until {}", round, late.size(), deadline);
      }
      for (boolean last = false; !last && !late.isEmpty(); ) {
        last = Instant.now().isAfter(deadline);
        List<String> ids = late.keySet().stream().filter(id -> !id.startsWith("unknown ")).toList();
        List<Message> replies = ids.isEmpty() ? List.of() : grid.pullMessages(ids);
        for (Message reply : replies) {
          Long node = late.remove(reply.metadata().replyToMessageId());
          if (node != null) {
            dropouts.remove(node);
            take(node, reply, taker);
          }
        }
        // A pull gives only some of the replies, so the last one is the first that finds none.
        last &= replies.isEmpty();
        if (replies.isEmpty() && !last) {
          pause();
        }
      }
    }

    /** Takes a node's first reply. A bad one costs that node, not the round. */
    void receive(Message reply, Taker taker) {
      long node = reply.metadata().srcNodeId();
      if (silent.remove(node)) {
        take(node, reply, taker);
      }
    }

    private void take(long node, Message reply, Taker taker) {
      if (reply.hasError()) {
        refused(node, exchange, reply.error());
        return;
      }
      long bytes = MessageCodec.bytes(reply.content());
      bytesReceived += bytes;
      try {
        Checks.require(
            bytes <= mostBytes,
            TOO_LARGE,
            "its reply has %d bytes, and this round allows %d; send large values as tensors",
            bytes,
            mostBytes);
        taker.take(node, reply.content());
      } catch (SecureAggregationException | IllegalArgumentException e) {
        reject(node, exchange, Checks.asRefusal(e, BAD_REPLY));
      }
    }

    /** Returns how many replies may still come. A node that was given up for lost may come back. */
    int outstanding() {
      return (int)
          requests.stream()
              .filter(
                  m -> silent.contains(m.metadata().dstNodeId()) || Unanswered.idOf(m).isPresent())
              .count();
    }

    private void dropSilent(String reason) {
      silent.forEach(node -> drop(node, exchange, NO_REPLY, reason));
    }

    private void end() {
      requests.forEach(request -> Unanswered.idOf(request).ifPresent(unwanted::add));
      Duration time = Duration.ofNanos(System.nanoTime() - started);
      costs.add(new RoundReport.ExchangeCost(exchange, time, bytesSent, bytesReceived));
    }
  }

  private static void pause() {
    try {
      Thread.sleep(PAUSE_MILLIS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new CancellationException("interrupted while waiting for nodes");
    }
  }

  /** Starts the first exchange, whose messages the caller sends. */
  Pending invite(List<Message> invitations, long expectedBytes) {
    return new Pending(Exchange.TRAIN, invitations, expectedBytes);
  }

  /**
   * Sends each node a request that lives as long as {@code like}, and takes replies until the
   * timeout, or until the quorum needs no more.
   */
  Pending exchange(
      Exchange exchange,
      List<Long> nodes,
      Message like,
      Function<Long, RecordDict> request,
      long expectedBytes,
      Taker taker,
      Quorum quorum) {
    Duration ttl = Duration.ofMillis((long) Math.ceil(1000 * like.metadata().ttlSeconds()));
    List<Message> requests =
        nodes.stream()
            .map(
                node ->
                    Message.to(node, exchange.messageType(), round, request.apply(node))
                        .withTtl(ttl))
            .toList();
    Pending pending = new Pending(exchange, requests, expectedBytes);
    Predicate<Message> onReply =
        reply -> {
          pending.receive(reply, taker);
          grace.ifPresent(set -> quorum.count());
          return quorum.wantsMore();
        };
    BooleanSupplier overdue = () -> grace.filter(quorum::hasHeldFor).isPresent();
    if (grace.isPresent()) {
      grid.sendAndReceive(requests, settings.timeout(), overdue, onReply);
    } else {
      // A user's grid may have its own version of this method.
      grid.sendAndReceive(requests, settings.timeout(), onReply);
    }
    if (quorum.wantsMore()) {
      pending.dropSilent(
          overdue.getAsBoolean() ? "no reply within the grace period" : "no reply in time");
    }
    pending.end();
    return pending;
  }

  /** Gives slow clients the whole timeout in this round, whatever the grace. */
  void waitForAll() {
    grace = Optional.empty();
  }

  /** Clears away the replies that the round did not wait for. Call it when the round is over. */
  void discardLateReplies() {
    if (grid instanceof RemoteGrid remote && !unwanted.isEmpty()) {
      remote.discardReplies(unwanted);
    }
    unwanted.clear();
  }

  private void refused(long node, Exchange exchange, MessageError error) {
    boolean tooLarge = error.code() == RemoteGrid.REPLY_TOO_LARGE;
    if (tooLarge || error.code() == RemoteGrid.REPLY_UNREADABLE) {
      // The node did reply, perhaps with a good masked update.
      reject(
          node, exchange, Checks.refusal(tooLarge ? TOO_LARGE : BAD_REPLY, "%s", error.reason()));
      return;
    }
    WireVersion.Refusal refusal = WireVersions.readRefusal(Text.printable(error.reason()));
    refusal.number().ifPresent(number -> numbers.put(node, number));
    // A client that does not know the round's version cannot tell that it is the older one.
    String release = refusal.number().orElse(0) > 2 ? "0.3.0" : "0.2.0";
    String remedy =
        refusal.code() == UNKNOWN_VERSION
            ? "upgrade it to GroupSecAgg " + release + " or later: "
            : "";
    boolean lost = error.code() == MessageError.NODE_UNAVAILABLE;
    drop(node, exchange, lost ? NO_REPLY : refusal.code(), remedy + refusal.text());
  }

  void drop(long node, Exchange exchange, ErrorCode code, String reason) {
    dropouts.put(node, new RoundReport.Dropout(exchange, Text.printable(reason), code));
  }

  /** Drops a node for what it sent. */
  void reject(long node, Exchange exchange, SecureAggregationException reason) {
    drop(node, exchange, reason.code(), reason.getMessage());
    rejected.add(node);
  }

  boolean wasRejected(long node) {
    return rejected.contains(node);
  }

  /** Returns the number in each refusal of this kind that held one. */
  Map<Long, Double> numbers(ErrorCode code) {
    Map<Long, Double> found = new TreeMap<>(numbers);
    found.keySet().removeIf(node -> requireNonNull(dropouts.get(node)).code() != code);
    return found;
  }

  Map<Long, RoundReport.Dropout> dropouts() {
    return Collections.unmodifiableMap(dropouts);
  }

  List<RoundReport.ExchangeCost> costs() {
    return List.copyOf(costs);
  }
}
