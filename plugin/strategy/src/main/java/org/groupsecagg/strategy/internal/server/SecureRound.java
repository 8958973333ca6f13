package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Function;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.core.internal.server.ServerRound;
import org.groupsecagg.core.internal.server.Summing;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.jspecify.annotations.Nullable;

/**
 * One round, of training or of evaluation: invite, mask, confirm, unmask. If every client has
 * announced a key ahead, the first two are one exchange.
 */
final class SecureRound {
  private final Server server;
  private final WeightKey weight;
  private final Grid grid;
  private final int number;
  private final boolean training;
  private final Requests requests;
  private final ExchangeRunner exchanges;
  private final List<String> warnings = new ArrayList<>();
  private final Map<Long, String> setAside = new TreeMap<>();
  private @Nullable Started started;
  private @Nullable SecureAggregationException unfit;

  /** A round whose invitations are out. */
  private record Started(
      GlobalModel global, ServerRound session, ExchangeRunner.Pending invitations, boolean ahead) {}

  SecureRound(
      RoundSettings settings, Grid grid, int number, boolean training, List<Message> messages) {
    this.server = settings.server;
    this.weight = settings.weight;
    this.grid = grid;
    this.number = number;
    this.training = training;
    this.requests = new Requests(messages, settings);
    this.exchanges = new ExchangeRunner(grid, settings.timeout, number);
  }

  int number() {
    return number;
  }

  /** Returns the inner strategy's messages as invitations; none if the round cannot be held. */
  List<Message> invite() {
    GlobalModel global;
    ServerRound session;
    try {
      Checks.require(
          !requests.nodes().isEmpty(),
          "the strategy sampled no client; check that enough nodes are online");
      global = new GlobalModel(requests.first(), weight, server.policy(), server.workers());
      chooseClients(global);
      session =
          training
              ? server.train(number, requests.nodes(), global.measure())
              : server.evaluate(number, global);
    } catch (SecureAggregationException e) {
      unfit = e;
      return List.of();
    }
    boolean ahead = session.isFormed();
    ConfigRecord header = MessageCodec.header(session.invitation());
    List<Message> invitations =
        requests.invite(
            training ? Exchange.TRAIN.messageType() : MessageCodec.EVALUATION,
            ahead
                ? header.with(MessageCodec.MASK, session.round().maskRequest().header())
                : header);
    // Apps put things as large as the model, such as control variates, into config records.
    long expected =
        2 * MessageCodec.bytes(requests.first().content())
            + (ahead ? session.round().maskedBytes() : 0);
    started = new Started(global, session, exchanges.invite(invitations, expected), ahead);
    return invitations;
  }

  /** Departs from the strategy's sample where that would expose a client or lose the round. */
  private void chooseClients(GlobalModel global) {
    Set<Long> again = training ? server.toInviteAgain(global) : Set.of();
    if (!again.isEmpty()
        && !again.equals(requests.nodes())
        && Set.copyOf(grid.getNodeIds()).containsAll(again)
        && requests.readdress(again)) {
      Reports.LOG.info("Round {}: the clients of the discarded sum train this model again", number);
    }
    setAside.putAll(server.setAside(requests.nodes()));
    requests.leaveOut(setAside.keySet());
  }

  /**
   * Runs the rest of the round, and returns the replies for the inner strategy.
   *
   * @throws SecureAggregationException if the round has failed
   */
  List<Message> complete(List<Message> replies) {
    if (started == null) {
      throw requireNonNull(unfit);
    }
    ServerRound session = started.session();
    if (started.ahead()) {
      started
          .invitations()
          .collect(
              replies,
              (node, content) -> {
                session.noteExamples(
                    node, requests.keep(node, content.without(MessageCodec.PAYLOAD)));
                addMasked(session, node, content);
              });
      return unmask(session, started.global());
    }
    started
        .invitations()
        .collect(
            replies,
            (node, content) ->
                session.admit(
                    node,
                    MessageCodec.greeting(MessageCodec.header(content)),
                    requests.keep(node, content)));
    if (!training && !keepLargerGroup(session)) {
      return requests.answer(present(), Map.of(), Map.of(), exchanges.dropouts());
    }
    session.formCohort((node, reason) -> exchanges.reject(node, Exchange.TRAIN, reason));
    RecordDict mask = MessageCodec.pack(session.round().maskRequest());
    exchange(
        session.round(),
        Exchange.MASK,
        present(),
        node -> mask,
        (node, content) -> addMasked(session, node, content));
    return unmask(session, started.global());
  }

  /**
   * Keeps either the clients that hide their metrics or those that show them, since open metrics
   * could be subtracted from a sum. It returns whether it kept those that hide them.
   */
  private boolean keepLargerGroup(ServerRound session) {
    List<Long> all = present();
    MixedEvaluation groups =
        new MixedEvaluation((int) all.stream().filter(session::hides).count(), all.size(), server);
    groups.warning().ifPresent(warnings::add);
    for (long node : all) {
      if (session.hides(node) != groups.isMasked()) {
        session.withdraw(node);
        exchanges.drop(
            node,
            Exchange.TRAIN,
            groups.isMasked()
                ? "it shows its metrics, and most hide theirs"
                : "it hides its metrics, and others do not");
      }
    }
    return groups.isMasked();
  }

  private void addMasked(ServerRound session, long node, RecordDict content) {
    Packet next = MessageCodec.packet(MessageCodec.header(content), MessageCodec.NEXT);
    session.addMasked(node, MessageCodec.unpack(content), requests.examples(node), next);
  }

  private List<Message> unmask(ServerRound session, GlobalModel global) {
    Summing round = session.round();
    List<Long> survivors = session.fixSurvivors();
    if (round.needsConfirmation()) {
      RecordDict confirm = MessageCodec.pack(round.confirmRequest());
      exchange(
          round,
          Exchange.CONFIRM,
          survivors,
          node -> confirm,
          (node, content) -> round.addConfirmation(node, MessageCodec.unpack(content)));
    }
    exchange(
        round,
        Exchange.UNMASK,
        round.answerers(),
        node -> MessageCodec.pack(round.unmaskRequest(node)),
        (node, content) -> session.addAnswer(node, MessageCodec.unpack(content)));
    exchanges.refusals(Exchange.UNMASK).forEach((node, text) -> noteRefusal(session, node, text));
    Average average = session.decode();
    // A sum with noise has only the floats, and the rest stays as it was.
    Map<UpdateSchema.Name, Array> arrays =
        new LinkedHashMap<>(server.addsNoise() ? global.arrays() : Map.of());
    arrays.putAll(global.plus(average, session.keepsFractions()));
    return requests.answer(survivors, arrays, average.metrics(), exchanges.dropouts());
  }

  /** A client knows its peers by their place in the cohort, and the operator by their node ids. */
  private void noteRefusal(ServerRound session, long node, String text) {
    session
        .addRefusal(node, text)
        .ifPresent(
            sender ->
                exchanges.drop(
                    node,
                    Exchange.UNMASK,
                    "it could not use the encrypted share from client "
                        + Long.toUnsignedString(sender)
                        + "; check the versions of both"));
  }

  private List<Long> present() {
    return requests.nodes().stream()
        .filter(node -> !exchanges.dropouts().containsKey(node))
        .toList();
  }

  private void exchange(
      Summing round,
      Exchange exchange,
      List<Long> nodes,
      Function<Long, RecordDict> request,
      ExchangeRunner.Taker taker) {
    exchanges.exchange(
        exchange,
        nodes,
        requests.first(),
        request,
        round.maskedBytes(),
        taker,
        round::needsAnswers);
  }

  /** Returns whether the round failed for want of masked updates that three exchanges might get. */
  boolean failedAhead() {
    return started != null && started.ahead() && started.session().findings().survivors().isEmpty();
  }

  /** Returns whether no client was invited because the sample is too small for the settings. */
  boolean isTooSmall() {
    return started == null
        && !requests.nodes().isEmpty()
        && requests.nodes().size() < server.fewestClients();
  }

  void warn(String warning) {
    warnings.add(warning);
  }

  /** Returns the round's report, and logs it under a title. */
  RoundReport close(String title, Optional<String> failure) {
    RoundReport report = report(failure);
    Reports.log(report, started == null ? List.of() : started.session().findings().notes(), title);
    return report;
  }

  RoundReport report(Optional<String> failure) {
    ServerRound.Findings found =
        started == null ? ServerRound.Findings.NONE : started.session().findings();
    List<String> all = new ArrayList<>(warnings);
    if (started != null && failure.isEmpty()) {
      all.addAll(LeftOut.warnings(requests.nodes(), exchanges, started.session()));
    }
    all.addAll(found.warnings());
    Map<Long, RoundReport.Dropout> dropouts = new TreeMap<>(exchanges.dropouts());
    dropouts.keySet().removeAll(found.cleared());
    Map<Long, String> paused = new TreeMap<>(setAside);
    paused.putAll(found.setAside());
    return new RoundReport(
        number,
        found.cohort(),
        found.survivors(),
        Collections.unmodifiableMap(dropouts),
        found.clipped(),
        found.errorBound(),
        all.stream().map(Text::printable).toList(),
        failure,
        found.settled(),
        server.hiding(),
        server.epsilon(),
        Collections.unmodifiableMap(paused),
        exchanges.costs());
  }
}
