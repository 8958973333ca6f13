package org.groupsecagg.demo;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.Exchange;
import org.jspecify.annotations.Nullable;

/**
 * Watches a simulated run from both sides, which no real party can: it sees the clients' plain
 * updates and the wire, and so can check each average and count each byte.
 */
final class Witness {
  private final Map<Long, RecordDict> trained = new TreeMap<>();
  private final Map<Long, Long> uploads = new TreeMap<>();
  private final Set<Long> finished = new TreeSet<>();
  private final Set<Long> delivered = new TreeSet<>();
  private Outcome.@Nullable Sample sample;
  private int round = 1;
  private ArrayRecord global;

  Witness(ArrayRecord initial) {
    global = initial;
  }

  /** A mod that sits next to the app, and keeps what it trained. */
  Message keep(Message request, Context context, Handler app) throws Exception {
    Message reply = app.handle(request, context);
    synchronized (this) {
      trained.put(context.nodeId(), reply.content());
    }
    return reply;
  }

  synchronized void observe(InProcessGrid.Traffic traffic) {
    Message reply = traffic.reply();
    if (reply.hasError() || Integer.parseInt(reply.metadata().groupId()) != round) {
      return;
    }
    long node = reply.metadata().srcNodeId();
    uploads.merge(node, traffic.replyBytes(), Long::sum);
    Exchange exchange = Exchange.of(reply).orElse(null);
    boolean masked =
        exchange != null && exchange != Exchange.UNMASK && reply.content().config().has("symbols");
    if (exchange == null || masked) {
      delivered.add(node);
    }
    if (exchange == null || exchange == Exchange.UNMASK) {
      finished.add(node);
    }
    if (masked && sample == null) {
      double[] update =
          requireNonNull(trained.get(node)).arrays().get(Network.FIRST_WEIGHTS).toDoubles();
      double[] before = global.get(Network.FIRST_WEIGHTS).toDoubles();
      Arrays.setAll(update, i -> update[i] - before[i]);
      ByteBuffer symbols =
          ByteBuffer.wrap(
              reply.content().config().getBytes("symbols"), 0, update.length * Integer.BYTES);
      sample =
          new Outcome.Sample(
              Array.of(DType.FLOAT64, update),
              Array.wrap(DType.INT32, List.of(update.length), symbols));
    }
  }

  /** Returns what each client sent that finished. A pairwise round ends with the masked updates. */
  synchronized List<Long> uploads() {
    return (finished.isEmpty() ? delivered : finished).stream().map(uploads::get).toList();
  }

  /** Compares a new model with the float64 average of the updates that were delivered. */
  synchronized double error(ArrayRecord average) {
    List<RecordDict> replies = delivered.stream().map(trained::get).toList();
    double total = replies.stream().mapToDouble(Witness::examples).sum();
    double worst = 0;
    for (String name : average.asMap().keySet()) {
      double[] difference = average.get(name).toDoubles();
      for (RecordDict reply : replies) {
        double[] values = reply.arrays().get(name).toDoubles();
        double share = examples(reply) / total;
        Arrays.setAll(difference, i -> difference[i] - share * values[i]);
      }
      worst = Arrays.stream(difference).map(Math::abs).reduce(worst, Math::max);
    }
    return worst;
  }

  synchronized void nextRound(ArrayRecord model) {
    round++;
    global = model;
    trained.clear();
    uploads.clear();
    finished.clear();
    delivered.clear();
  }

  synchronized Optional<Outcome.Sample> sample() {
    return Optional.ofNullable(sample);
  }

  private static double examples(RecordDict reply) {
    return reply.metrics().getDouble(MetricRecord.NUM_EXAMPLES);
  }
}
