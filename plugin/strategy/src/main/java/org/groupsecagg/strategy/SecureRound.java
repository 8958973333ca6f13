package org.groupsecagg.strategy;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.stream.Stream;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.protocol.Average;
import org.groupsecagg.core.internal.protocol.Blueprint;
import org.groupsecagg.core.internal.protocol.Cohort;
import org.groupsecagg.core.internal.protocol.Enrolment;
import org.groupsecagg.core.internal.protocol.Form;
import org.groupsecagg.core.internal.protocol.Greeting;
import org.groupsecagg.core.internal.protocol.Invitation;
import org.groupsecagg.core.internal.protocol.Packet;
import org.groupsecagg.core.internal.protocol.RoundId;
import org.groupsecagg.core.internal.protocol.ServerRound;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;

/**
 * One round, of training or of evaluation: invite, mask, confirm, unmask. If every client has a
 * hello waiting, the first two are one exchange.
 */
final class SecureRound {
  private static final double DOMINANT_SHARE = 0.9;

  private final Run run;
  private final RoundId id;
  private final boolean training;
  private final Requests requests;
  private final Courier courier;
  private final Precision precision;
  private final List<String> warnings = new ArrayList<>();
  private Map<Form.Name, Double> proposed = Map.of();
  private @Nullable GlobalModel global;
  private @Nullable Invitation invitation;
  private @Nullable ServerRound ahead;
  private @Nullable SecureAggregationException unfit;
  private List<Long> cohort = List.of();
  private List<Long> survivors = List.of();

  SecureRound(Run run, Grid grid, RoundId id, boolean training, List<Message> messages) {
    this.run = run;
    this.id = id;
    this.training = training;
    this.requests = new Requests(messages, run.settings.policy().pinned());
    this.courier = new Courier(grid, run.options.timeout(), id.number());
    this.precision = new Precision(run.ranges, run.options.tolerance());
  }

  int number() {
    return id.number();
  }

  /** Returns the inner strategy's messages as invitations; none if the round cannot be held. */
  List<Message> invite() {
    try {
      Checks.require(
          !requests.nodes().isEmpty(),
          "the strategy sampled no client; check that enough nodes are online");
      run.requireRoom();
      global = new GlobalModel(requests.first(), run.settings.policy(), run.settings.workers());
      if (training) {
        global.measure();
      }
    } catch (SecureAggregationException e) {
      unfit = e;
      return List.of();
    }
    proposed = training ? run.ranges.propose(global) : Map.of();
    boolean second = !training || run.roster.takeUpToDate(requests.nodes());
    invitation =
        new Invitation(
            id,
            second || run.needsSecondVersion() ? 2 : 1,
            2,
            training && run.options.twoExchanges(),
            run.noise(),
            proposed);
    ConfigRecord header = Carrier.header(invitation.encode());
    ahead = training ? formAhead(invitation) : null;
    if (ahead != null) {
      header = header.with(Carrier.MASK, ahead.maskRequest().header());
      run.spend();
    }
    return requests.invite(training ? Exchange.TRAIN.messageType : Carrier.EVALUATION, header);
  }

  /**
   * Forms the cohort from waiting hellos, if all that are invited have one and they fit together.
   */
  private @Nullable ServerRound formAhead(Invitation invitation) {
    Map<Long, Roster.Waiting> waiting = run.roster.takeWaiting(requests.nodes());
    if (waiting.size() < requests.nodes().size()) {
      return null;
    }
    try {
      Enrolment enrolment = new Enrolment(run.settings, invitation);
      waiting.forEach((node, its) -> enrolment.admitAhead(node, its.hello(), its.sent()));
      ServerRound round = enrolment.close(model(), (node, reason) -> {});
      return round.cohort().nodes().size() == waiting.size() ? round : null;
    } catch (SecureAggregationException e) {
      return null; // Three exchanges find the cause, and whose it is.
    }
  }

  /** Returns whether the round failed for want of masked updates that three exchanges might get. */
  boolean failedAhead() {
    return ahead != null && survivors.isEmpty();
  }

  /**
   * Runs the rest of the round, and returns the replies for the inner strategy.
   *
   * @throws SecureAggregationException if the round has failed
   */
  List<Message> complete(List<Message> replies) {
    if (unfit != null) {
      throw unfit;
    }
    ServerRound round = ahead;
    if (round != null) {
      enter(round.cohort());
      courier.collect(
          cohort,
          replies,
          (node, content) -> {
            requests.keep(node, content.without(Carrier.PAYLOAD));
            addMasked(round, node, content);
            run.roster.noteUpToDate(node);
          });
      return unmask(round);
    }

    Enrolment enrolment = new Enrolment(run.settings, requireNonNull(invitation));
    courier.collect(requests.nodes(), replies, (node, content) -> admit(enrolment, node, content));
    List<Long> admitted =
        requests.nodes().stream().filter(node -> !courier.dropouts().containsKey(node)).toList();
    if (!training && !admitted.stream().allMatch(enrolment::hides)) {
      return openMetrics(admitted, enrolment);
    }
    ServerRound formed =
        enrolment.close(model(), (node, reason) -> courier.drop(node, Exchange.TRAIN, reason));
    enter(formed.cohort());
    run.roster.noteHiding(cohort.stream().allMatch(enrolment::hides));
    run.spend();
    RecordDict mask = Carrier.pack(formed.maskRequest());
    exchange(Exchange.MASK, cohort, node -> mask, (n, c) -> addMasked(formed, n, c), () -> false);
    return unmask(formed);
  }

  /** Ends an evaluation in which some show their metrics, which could be subtracted from a sum. */
  private List<Message> openMetrics(List<Long> admitted, Enrolment enrolment) {
    admitted.stream()
        .filter(enrolment::hides)
        .forEach(
            node -> courier.drop(node, Exchange.TRAIN, "it hides its metrics, and others do not"));
    List<Long> open = admitted.stream().filter(node -> !enrolment.hides(node)).toList();
    return requests.answer(open, Map.of(), Map.of(), courier.dropouts());
  }

  private void admit(Enrolment enrolment, long node, RecordDict content) {
    Greeting hello = Carrier.greeting(Carrier.header(content));
    enrolment.admit(node, hello, requests.keep(node, content));
    if (hello.second() != null) {
      run.roster.noteUpToDate(node);
    }
  }

  private void enter(Cohort formed) {
    cohort = formed.nodes();
    formed.padsLeft().stream()
        .filter(left -> left <= Pads.WARN_AT)
        .forEach(left -> warnings.add(Pads.runningOut(left)));
    if (formed.padsLeft().isPresent()) {
      // A hello that is waiting offers the pad that this round spends.
      run.roster.takeWaiting(Set.copyOf(cohort));
    }
    if (formed.metricsLeftOut()) {
      warnings.add(
          "a hidden metric is summed only if every client hides one of its name and length, so some"
              + " were left out; set hideMetrics on all clients, and have them report the same");
    }
  }

  private void addMasked(ServerRound round, long node, RecordDict content) {
    Packet next = Carrier.packet(Carrier.header(content), Carrier.NEXT);
    round.addMasked(node, Carrier.unpack(content), requests.examples(node));
    if (next != null && run.options.twoExchanges()) {
      run.roster.noteWaiting(node, new Roster.Waiting(next, id));
    }
  }

  private List<Message> unmask(ServerRound round) {
    survivors = round.fixSurvivors();
    warnOfDominance(round);
    if (round.needsConfirmation()) {
      RecordDict confirm = Carrier.pack(round.confirmRequest());
      exchange(
          Exchange.CONFIRM,
          survivors,
          node -> confirm,
          (node, content) -> round.addConfirmation(node, Carrier.unpack(content)),
          () -> false);
    }
    exchange(
        Exchange.UNMASK,
        round.answerers(),
        node -> Carrier.pack(round.unmaskRequest(node)),
        (node, content) -> round.addAnswer(node, Carrier.unpack(content)),
        round::canDecode);
    return average(round.cohort(), round.decode());
  }

  private List<Message> average(Cohort formed, Average average) {
    Blueprint blueprint = formed.blueprint();
    GlobalModel model = requireNonNull(global);
    Map<Form.Name, Array> arrays = new LinkedHashMap<>();
    if (blueprint.noise() != null) {
      arrays.putAll(model.arrays());
    } else if (training) {
      run.ranges.learn(blueprint, average, survivors.size(), proposed);
    }
    precision.judge(formed, average, survivors.size());
    Checks.require(
        precision.clipped.isEmpty() || !run.options.strict(),
        "updates were clipped in %s, and strict mode discards such a round; set a wider range",
        Text.printable(precision.clipped.keySet().toString()));
    arrays.putAll(model.plus(blueprint.form(), average));
    Map<Form.Name, Object> metrics = new LinkedHashMap<>();
    for (Form.Metric metric : blueprint.form().metrics()) {
      List<Double> values = average.metrics().get(metrics.size());
      metrics.put(metric.name(), metric.list() ? values : values.get(0));
    }
    return requests.answer(survivors, arrays, metrics, courier.dropouts());
  }

  private void exchange(
      Exchange exchange,
      List<Long> nodes,
      Function<Long, RecordDict> request,
      Courier.Taker taker,
      BooleanSupplier enough) {
    courier.exchange(exchange, nodes, requests.first(), request, taker, enough);
  }

  private Enrolment.Model model() {
    return run.ranges.over(requireNonNull(global), proposed);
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

  void warn(String warning) {
    warnings.add(warning);
  }

  RoundReport report(Optional<String> failure) {
    return new RoundReport(
        id.number(),
        cohort,
        survivors,
        courier.dropouts(),
        Collections.unmodifiableMap(precision.clipped),
        precision.errorBound,
        Stream.concat(warnings.stream(), precision.warnings.stream()).toList(),
        failure,
        precision.settled,
        run.hiding(),
        run.epsilon());
  }
}
