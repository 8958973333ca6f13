package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;

import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.stream.Stream;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.protocol.Average;
import org.groupsecagg.core.internal.protocol.Form;
import org.groupsecagg.core.internal.protocol.Packet;
import org.groupsecagg.core.internal.protocol.ServerRound;
import org.groupsecagg.core.internal.server.ServerParty;
import org.groupsecagg.core.internal.server.ServerSession;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.internal.model.Carrier;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.jspecify.annotations.Nullable;

/**
 * One round, of training or of evaluation: invite, mask, confirm, unmask. If every client has a
 * hello waiting, the first two are one exchange.
 */
final class SecureRound {
  private final ServerParty party;
  private final int number;
  private final boolean training;
  private final Requests requests;
  private final Courier courier;
  private final List<String> warnings = new ArrayList<>();
  private @Nullable GlobalModel global;
  private @Nullable ServerSession session;
  private @Nullable SecureAggregationException unfit;
  private boolean ahead;

  SecureRound(
      ServerParty party,
      Duration timeout,
      Grid grid,
      int number,
      boolean training,
      List<Message> messages) {
    this.party = party;
    this.number = number;
    this.training = training;
    this.requests = new Requests(messages, party.policy().pinned());
    this.courier = new Courier(grid, timeout, number);
  }

  int number() {
    return number;
  }

  /** Returns the inner strategy's messages as invitations; none if the round cannot be held. */
  List<Message> invite() {
    try {
      Checks.require(
          !requests.nodes().isEmpty(),
          "the strategy sampled no client; check that enough nodes are online");
      global = new GlobalModel(requests.first(), party.policy(), party.workers());
      session =
          training
              ? party.train(number, requests.nodes(), global.measure())
              : party.evaluate(number, global);
    } catch (SecureAggregationException e) {
      unfit = e;
      return List.of();
    }
    ahead = session.isFormed();
    ConfigRecord header = Carrier.header(session.invitation());
    return requests.invite(
        training ? Exchange.TRAIN.messageType() : Carrier.EVALUATION,
        ahead ? header.with(Carrier.MASK, session.round().maskRequest().header()) : header);
  }

  /**
   * Runs the rest of the round, and returns the replies for the inner strategy.
   *
   * @throws SecureAggregationException if the round has failed
   */
  List<Message> complete(List<Message> replies) {
    if (session == null) {
      throw requireNonNull(unfit);
    }
    ServerSession session = this.session;
    if (ahead) {
      courier.collect(
          requests.nodes(),
          replies,
          (node, content) -> {
            requests.keep(node, content.without(Carrier.PAYLOAD));
            addMasked(node, content);
          });
      return unmask(session);
    }

    courier.collect(
        requests.nodes(),
        replies,
        (node, content) ->
            session.admit(
                node, Carrier.greeting(Carrier.header(content)), requests.keep(node, content)));
    if (!training && !present().stream().allMatch(session::hides)) {
      return openMetrics(session);
    }
    session.form((node, reason) -> courier.drop(node, Exchange.TRAIN, reason));
    RecordDict mask = Carrier.pack(session.round().maskRequest());
    exchange(Exchange.MASK, present(), node -> mask, this::addMasked, () -> false);
    return unmask(session);
  }

  private void addMasked(long node, RecordDict content) {
    Packet next = Carrier.packet(Carrier.header(content), Carrier.NEXT);
    requireNonNull(session).addMasked(node, Carrier.unpack(content), requests.examples(node), next);
  }

  private List<Message> unmask(ServerSession session) {
    ServerRound round = session.round();
    List<Long> survivors = session.fixSurvivors();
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

    Average average = session.decode();
    GlobalModel model = requireNonNull(global);
    // A sum with noise has only the floats, and the rest stays as it was.
    Map<Form.Name, Array> arrays =
        new LinkedHashMap<>(party.addsNoise() ? model.arrays() : Map.of());
    arrays.putAll(model.plus(average));
    return requests.answer(survivors, arrays, average.metrics(), courier.dropouts());
  }

  /** Ends an evaluation in which some show their metrics, which could be subtracted from a sum. */
  private List<Message> openMetrics(ServerSession session) {
    present().stream()
        .filter(session::hides)
        .forEach(
            node -> courier.drop(node, Exchange.TRAIN, "it hides its metrics, and others do not"));
    return requests.answer(present(), Map.of(), Map.of(), courier.dropouts());
  }

  private List<Long> present() {
    return requests.nodes().stream().filter(node -> !courier.dropouts().containsKey(node)).toList();
  }

  private void exchange(
      Exchange exchange,
      List<Long> nodes,
      Function<Long, RecordDict> request,
      Courier.Taker taker,
      BooleanSupplier enough) {
    courier.exchange(exchange, nodes, requests.first(), request, taker, enough);
  }

  /** Returns whether the round failed for want of masked updates that three exchanges might get. */
  boolean failedAhead() {
    return ahead && requireNonNull(session).findings().survivors().isEmpty();
  }

  void warn(String warning) {
    warnings.add(warning);
  }

  RoundReport report(Optional<String> failure) {
    ServerSession.Findings found =
        session == null
            ? new ServerSession.Findings(List.of(), List.of(), Map.of(), 0, List.of(), true)
            : session.findings();
    return new RoundReport(
        number,
        found.cohort(),
        found.survivors(),
        courier.dropouts(),
        found.clipped(),
        found.errorBound(),
        Stream.concat(warnings.stream(), found.warnings().stream()).map(Text::printable).toList(),
        failure,
        found.settled(),
        party.hiding(),
        party.epsilon());
  }
}
