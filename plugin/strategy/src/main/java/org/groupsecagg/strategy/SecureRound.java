package org.groupsecagg.strategy;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.protocol.Enrolment;
import org.groupsecagg.core.internal.protocol.Packet;
import org.groupsecagg.core.internal.protocol.RoundId;
import org.groupsecagg.core.internal.protocol.ServerRound;
import org.groupsecagg.core.internal.protocol.ServerSettings;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Text;

/** Drives one round's exchanges over a grid, and keeps the record of what happened. */
final class SecureRound {
  private static final double DOMINANT_SHARE = 0.9;

  /** An error bound of this many times the tolerance is warned of. */
  private static final double COARSE = 100;

  private final Options options;
  private final Ranges ranges;
  private final Grid grid;
  private final int number;
  private final Enrolment enrolment;
  private final Map<Long, Message> requests = new LinkedHashMap<>();
  private final Map<Long, RecordDict> hellos = new HashMap<>();
  private final Map<Long, RoundReport.Dropout> dropouts = new TreeMap<>();
  private final Map<String, Integer> clipped = new LinkedHashMap<>();
  private final List<String> warnings = new ArrayList<>();
  private List<Long> cohort = List.of();
  private List<Long> survivors = List.of();
  private double errorBound;

  record Options(ServerSettings settings, Duration timeout, boolean strict) {}

  SecureRound(Options options, Ranges ranges, Grid grid, RoundId id) {
    this.options = options;
    this.ranges = ranges;
    this.grid = grid;
    this.number = id.number();
    this.enrolment = new Enrolment(options.settings(), id);
  }

  int number() {
    return number;
  }

  /**
   * Adds the invitation to the inner strategy's messages. They also get a type of their own, so
   * that a client without the mod finds no handler, and never answers in the clear.
   */
  List<Message> invite(List<Message> messages) {
    ConfigRecord invite = Carrier.header(enrolment.invite());
    List<Message> invitations = new ArrayList<>();
    for (Message message : messages) {
      Checks.argument(
          requests.put(message.metadata().dstNodeId(), message) == null,
          "the inner strategy sends one node two train messages; secure aggregation needs one"
              + " each");
      Checks.argument(
          message.content().arrays().equals(first().content().arrays()),
          "the inner strategy sends clients different models; secure aggregation needs one global"
              + " model");
      Checks.argument(
          instructions(message).equals(instructions(first())),
          "the inner strategy sends clients different configurations, which a federation forbids;"
              + " send all the same");
      ConfigRecord header = invite.with(Carrier.INNER_TYPE, message.metadata().messageType());
      invitations.add(
          message.with(Exchange.TRAIN.messageType, message.content().with(Carrier.HEADER, header)));
    }
    return invitations;
  }

  /**
   * Runs the rest of the round, and returns the replies for the inner strategy.
   *
   * @throws SecureAggregationException if the round has failed
   */
  List<Message> complete(List<Message> trainReplies) {
    Checks.require(
        !requests.isEmpty(), "the strategy sampled no client; check that enough nodes are online");
    Set<Long> silent = new LinkedHashSet<>(requests.keySet());
    trainReplies.forEach(reply -> receive(Exchange.TRAIN, silent, reply, this::admit));
    silent.forEach(node -> drop(node, Exchange.TRAIN, "no reply in time"));

    GlobalModel global = new GlobalModel(first().content().arrays(), options.settings().workers());
    List<Double> tensorRanges;
    try {
      tensorRanges = ranges.of(global);
    } catch (IllegalArgumentException e) {
      throw new SecureAggregationException("in the global model, " + e.getMessage(), e);
    }
    ServerRound round =
        enrolment.close(
            global.layout(),
            global.digest(instructions(first())),
            tensorRanges,
            (node, reason) -> drop(node, Exchange.TRAIN, reason));
    cohort = round.cohort();
    round.padsLeft().stream()
        .filter(left -> left <= Pads.WARN_AT)
        .forEach(left -> warnings.add(Pads.runningOut(left)));

    RecordDict mask = Carrier.pack(round.maskRequest());
    exchange(Exchange.MASK, cohort, node -> mask, round::addMasked, () -> false);
    survivors = round.fixSurvivors();
    notePrecision(round, global.layout());
    warnOfDominance(round);
    if (round.needsConfirmation()) {
      RecordDict confirm = Carrier.pack(round.confirmRequest());
      exchange(Exchange.CONFIRM, survivors, node -> confirm, round::addConfirmation, () -> false);
    }
    exchange(
        Exchange.UNMASK,
        round.answerers(),
        node -> Carrier.pack(round.unmaskRequest(node)),
        round::addAnswer,
        round::canDecode);

    ServerRound.Average average = round.decode();
    noteClipping(global.layout(), tensorRanges, average.clipCounts());
    return replies(global.plus(average.mean()));
  }

  RoundReport report(Optional<String> failure) {
    return new RoundReport(
        number,
        cohort,
        survivors,
        Collections.unmodifiableMap(dropouts),
        Collections.unmodifiableMap(clipped),
        errorBound,
        List.copyOf(warnings),
        failure);
  }

  private Message first() {
    return requests.values().iterator().next();
  }

  private List<ByteBuffer> instructions(Message request) {
    return GlobalModel.instructions(request, options.settings().policy());
  }

  private void admit(long node, RecordDict content) {
    String arraysName = Carrier.header(content).getString(Carrier.ARRAYS_NAME);
    Checks.require(
        content.arrayRecords().isEmpty() && !content.has(arraysName),
        "its reply holds records that do not belong; check its version");
    enrolment.admit(node, Carrier.unpack(content), Carrier.examples(content));
    hellos.put(node, content);
  }

  private void exchange(
      Exchange exchange,
      List<Long> nodes,
      Function<Long, RecordDict> request,
      BiConsumer<Long, Packet> take,
      BooleanSupplier enough) {
    Set<Long> silent = new LinkedHashSet<>(nodes);
    grid.sendAndReceive(
        nodes.stream()
            .map(node -> Message.to(node, exchange.messageType, number, request.apply(node)))
            .toList(),
        options.timeout(),
        reply -> {
          receive(
              exchange,
              silent,
              reply,
              (node, content) -> take.accept(node, Carrier.unpack(content)));
          return !enough.getAsBoolean();
        });
    if (!enough.getAsBoolean()) {
      silent.forEach(node -> drop(node, exchange, "no reply in time"));
    }
  }

  /** Takes a node's first reply. A bad one costs that node, not the round. */
  private void receive(
      Exchange exchange, Set<Long> silent, Message reply, BiConsumer<Long, RecordDict> take) {
    long node = reply.metadata().srcNodeId();
    if (!silent.remove(node)) {
      return;
    }
    if (reply.hasError()) {
      drop(node, exchange, reply.error().reason());
      return;
    }
    try {
      take.accept(node, reply.content());
    } catch (SecureAggregationException | IllegalArgumentException e) {
      drop(node, exchange, Text.printable(e.getMessage()));
    }
  }

  private void drop(long node, Exchange exchange, String reason) {
    dropouts.put(node, new RoundReport.Dropout(exchange, reason));
  }

  /** A wide range is precise for a tensor's large values, but may swamp its small ones. */
  private void notePrecision(ServerRound round, Layout layout) {
    for (int i = 0; i < layout.tensors().size(); i++) {
      Layout.Tensor tensor = layout.tensors().get(i);
      double bound = round.errorBound(i);
      errorBound = tensor.integral() ? errorBound : Math.max(errorBound, bound);
      if (bound > (tensor.integral() ? 0.5 : COARSE * options.settings().tolerance())) {
        warnings.add(
            Checks.text(
                "tensor '%s' has so wide a range that rounding error may reach %.2g; set a narrower"
                    + " range, or keep very large values in a tensor of their own",
                Text.printable(tensor.name()), bound));
      }
    }
  }

  private void warnOfDominance(ServerRound round) {
    long heaviest = Collections.max(survivors, Comparator.comparingDouble(round::weight));
    if (round.weight(heaviest) >= DOMINANT_SHARE) {
      warnings.add(
          Checks.text(
              "client %s holds %.1f%% of the weight, so the average exposes its update; cap its"
                  + " num-examples or add clients",
              Long.toUnsignedString(heaviest), 100 * round.weight(heaviest)));
    }
  }

  private void noteClipping(Layout layout, List<Double> tensorRanges, List<Integer> counts) {
    for (int i = 0; i < counts.size(); i++) {
      if (counts.get(i) > 0) {
        String name = layout.tensors().get(i).name();
        clipped.put(name, counts.get(i));
        double range = tensorRanges.get(i);
        double wider = ranges.widen(name, range);
        warnings.add(
            Checks.text(
                "tensor '%s': %d values of the update were clipped to the range %.4g; %s",
                Text.printable(name),
                counts.get(i),
                range,
                wider > range
                    ? Checks.text("it widens to %.4g next round, or set a wider range", wider)
                    : "no range is wider, so scale the tensor down"));
      }
    }
    Checks.require(
        clipped.isEmpty() || !options.strict(),
        "updates were clipped in %s, and strict mode discards such a round; set a wider range",
        Text.printable(clipped.keySet().toString()));
  }

  /** Each survivor's reply has its own metrics and the one shared average. */
  private List<Message> replies(ArrayRecord average) {
    Set<Long> counted = Set.copyOf(survivors);
    List<Message> replies = new ArrayList<>();
    requests.forEach(
        (node, request) -> {
          if (counted.contains(node)) {
            RecordDict hello = requireNonNull(hellos.get(node));
            replies.add(
                request.reply(
                    hello
                        .without(Carrier.HEADER)
                        .with(Carrier.header(hello).getString(Carrier.ARRAYS_NAME), average)));
          } else {
            replies.add(
                request.replyError(
                    MessageError.NODE_UNAVAILABLE, requireNonNull(dropouts.get(node)).reason()));
          }
        });
    return replies;
  }
}
