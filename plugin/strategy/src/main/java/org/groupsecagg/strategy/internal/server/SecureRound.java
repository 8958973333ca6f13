package org.groupsecagg.strategy.internal.server;

import static org.groupsecagg.core.ErrorCode.MIXED_METRICS;
import static org.groupsecagg.core.ErrorCode.NO_REPLY;
import static org.groupsecagg.core.ErrorCode.TOO_FEW_CLIENTS;

import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.server.Admitting;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.core.internal.server.ServerRound;
import org.groupsecagg.core.internal.server.Summing;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.internal.Heap;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.internal.model.ArrayStore;
import org.groupsecagg.strategy.internal.model.AveragedModel;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.MessageCodec;

/**
 * One round, of training or of evaluation: invite, mask, and then {@link SumRecovery}. If every
 * client has announced a key ahead, the first two are one exchange.
 */
final class SecureRound {
  private final RoundSettings settings;
  private final Server server;
  private final List<Message> messages;
  private final Grid grid;
  private final int number;
  private final boolean training;
  private final Requests requests;
  private final ExchangeRunner exchanges;
  private final WriteAhead writeAhead;
  private final RoundRecord record;
  private final long began = System.nanoTime();
  private Optional<Started> started = Optional.empty();

  /** Present if this is a pairwise round that lacked a masked update. */
  private Optional<PairwiseLoss> loss = Optional.empty();

  /** How long a round that is held again waits for its first replies. */
  private Duration patience = Duration.ZERO;

  /**
   * A round whose invitations are out.
   *
   * @param formedAhead the cohort, if the invitations hold its mask request
   */
  private record Started(
      GlobalModel global,
      ServerRound round,
      Optional<Summing> formedAhead,
      ExchangeRunner.Pending invitations) {}

  SecureRound(
      RoundSettings settings, Grid grid, int number, boolean training, List<Message> messages) {
    this.server = settings.server;
    this.settings = settings;
    this.messages = messages;
    this.grid = grid;
    this.number = number;
    this.training = training;
    this.requests = new Requests(messages, settings);
    this.writeAhead = new WriteAhead(server, training);
    this.exchanges = new ExchangeRunner(grid, settings, number);
    this.record = new RoundRecord(server, exchanges);
  }

  int number() {
    return number;
  }

  /** Returns the inner strategy's messages as invitations; none if the round cannot be held. */
  List<Message> invite() {
    GlobalModel global;
    ServerRound round;
    try {
      Checks.require(
          !requests.nodes().isEmpty(),
          TOO_FEW_CLIENTS,
          "the strategy sampled no client; check that enough nodes are online");
      global =
          new GlobalModel(
              requests.first(),
              settings.weight,
              server.policy(),
              server.workers(),
              ArrayStore.of(grid));
      checkHeap(global);
      chooseClients(global);
      round =
          training
              ? server.train(number, requests.nodes(), global.measure())
              : server.evaluate(number, requests.nodes().size(), global);
    } catch (SecureAggregationException e) {
      record.fail(e);
      return List.of();
    }
    record.follow(round);
    Optional<Summing> ahead =
        round.formAhead(requests.nodes(), settings.deadlineWithWork(training).toEpochMilli());
    ahead.ifPresent(writeAhead::beforeMasking);
    ConfigRecord header = MessageCodec.header(round.invitation());
    List<Message> invitations =
        requests.invite(
            training ? Exchange.TRAIN.messageType() : MessageCodec.EVALUATION,
            ahead
                .map(summing -> header.with(MessageCodec.MASK, summing.maskRequest().header()))
                .orElse(header));
    // Apps put things as large as the model, such as control variates, into config records.
    long expected =
        2 * MessageCodec.bytes(requests.first().content(), ArrayStore.of(grid))
            + ahead.map(Summing::maskedBytes).orElse(0L);
    started =
        Optional.of(new Started(global, round, ahead, exchanges.invite(invitations, expected)));
    return invitations;
  }

  /** A round holds at least the sum and one masked update, of four bytes a parameter each. */
  private void checkHeap(GlobalModel global) {
    long modelBytes = Integer.BYTES * global.schema().sizes().parameters();
    if (training && 2 * modelBytes > Runtime.getRuntime().maxMemory()) {
      throw Heap.explained(
          new OutOfMemoryError("the model is too large for the heap"), 3 * modelBytes);
    }
  }

  /** Departs from the strategy's sample where that would expose a client or lose the round. */
  private void chooseClients(GlobalModel global) {
    Set<Long> again = training ? server.toInviteAgain(global) : Set.of();
    if (!again.isEmpty()
        && !again.equals(requests.nodes())
        && Collections.disjoint(again, exchanges.dropouts().keySet())
        && Set.copyOf(grid.getNodeIds()).containsAll(again)
        && requests.readdress(again)) {
      Reports.LOG.info("Round {}: the clients of the discarded sum train this model again", number);
      server.noteInvitedAgain();
    }
    if (!again.isEmpty()) {
      // A sum that left out a slow one of them would differ from the discarded sum by its update.
      exchanges.waitForAll();
    }
    Map<Long, String> setAside = server.setAside(requests.nodes());
    record.noteSetAside(setAside);
    requests.leaveOut(setAside.keySet());
  }

  /**
   * Runs the rest of the round, and returns the replies for the inner strategy.
   *
   * @throws SecureAggregationException if the round has failed
   */
  List<Message> complete(List<Message> replies) {
    Started invited = started.orElseThrow(record.error()::orElseThrow);
    ServerRound round = invited.round();
    if (invited.formedAhead().isPresent()) {
      Summing summing = invited.formedAhead().get();
      ExchangeRunner.Taker taker = takerAhead(round, summing);
      invited.invitations().collect(replies, taker);
      noteWork();
      settlePairwise(round, summing, invited.invitations(), taker);
      return unmask(round, summing, invited.global());
    }
    Admitting admitting = round.startAdmitting();
    invited
        .invitations()
        .collect(
            replies,
            (node, content) ->
                round.admit(
                    admitting,
                    node,
                    MessageCodec.packets(MessageCodec.header(content)),
                    requests.keep(node, content)));
    noteWork();
    if (!training && !keepLargerGroup(admitting)) {
      return requests.answer(present(), Map.of(), Map.of(), exchanges.dropouts());
    }
    Summing summing =
        round.formCohort(
            admitting,
            Instant.now().plus(settings.timeout()).toEpochMilli(),
            (node, reason) -> exchanges.reject(node, Exchange.TRAIN, reason));
    writeAhead.beforeMasking(summing);
    RecordDict mask = MessageCodec.pack(summing.maskRequest());
    ExchangeRunner.Taker taker = (node, content) -> addMasked(round, summing, node, content);
    ExchangeRunner.Pending masking =
        exchanges.exchange(
            Exchange.MASK,
            present(),
            requests.first(),
            node -> mask,
            summing.maskedBytes(),
            taker,
            Quorum.of(summing::canClose));
    settlePairwise(round, summing, masking, taker);
    return unmask(round, summing, invited.global());
  }

  /**
   * In a round on keys sent ahead, takes a reply to an invitation at once, and returns it without
   * its content.
   */
  Message receive(Message reply) {
    Optional<Summing> summing = started.flatMap(Started::formedAhead);
    if (summing.isEmpty() || reply.hasError()) {
      return reply;
    }
    started.get().invitations().receive(reply, takerAhead(started.get().round(), summing.get()));
    return Message.of(reply.metadata(), RecordDict.empty());
  }

  private ExchangeRunner.Taker takerAhead(ServerRound round, Summing summing) {
    return (node, content) -> {
      round.noteExamples(node, requests.keep(node, content.without(MessageCodec.PAYLOAD)));
      addMasked(round, summing, node, content);
    };
  }

  /** A wait for a client that never replied says nothing about how long the work takes. */
  private void noteWork() {
    if (exchanges.dropouts().values().stream().noneMatch(lost -> lost.code() == NO_REPLY)) {
      settings.noteWork(training, exchanges.costs().get(0).time());
    }
  }

  /**
   * Makes sure that an incomplete pairwise sum stays so. If it were completed after a smaller
   * cohort had trained the same model, the two sums would give away the missing client's update.
   */
  private void settlePairwise(
      ServerRound round,
      Summing summing,
      ExchangeRunner.Pending pending,
      ExchangeRunner.Taker taker) {
    MaskRequest request = summing.cohort().request();
    if (request.isPairwise() && !summing.isComplete()) {
      pending.awaitLateReplies(Instant.ofEpochMilli(request.deadline()), taker);
      PairwiseLoss lost = new PairwiseLoss(summing.cohort().nodes(), request.ahead(), exchanges);
      if (lost.allArrived()) {
        round.noteUnusableSum(summing);
      }
      round.blameAbsences(lost.culprits());
      loss = summing.isComplete() ? Optional.empty() : Optional.of(lost);
    }
  }

  /**
   * Keeps either the clients that hide their metrics or those that show them, since open metrics
   * could be subtracted from a sum. It returns whether it kept those that hide them.
   */
  private boolean keepLargerGroup(Admitting admitting) {
    List<Long> all = present();
    MixedEvaluation groups =
        new MixedEvaluation(
            (int) all.stream().filter(admitting::hides).count(), all.size(), server);
    groups.warning().ifPresent(record::warn);
    for (long node : all) {
      if (admitting.hides(node) != groups.isMasked()) {
        admitting.withdraw(node);
        exchanges.drop(
            node,
            Exchange.TRAIN,
            MIXED_METRICS,
            groups.isMasked()
                ? "it shows its metrics, and most hide theirs"
                : "it hides its metrics, and others do not");
      }
    }
    return groups.isMasked();
  }

  private void addMasked(ServerRound round, Summing summing, long node, RecordDict content) {
    Optional<Packet> next = MessageCodec.packet(MessageCodec.header(content), MessageCodec.NEXT);
    summing.add(node, MessageCodec.unpack(content), requests.examples(node));
    next.ifPresent(announcement -> round.keepKeyAhead(summing, node, announcement));
  }

  private List<Message> unmask(ServerRound round, Summing summing, GlobalModel global) {
    SumRecovery recovery =
        new SumRecovery(round, summing, exchanges, requests.first(), settings.timeout());
    writeAhead.beforeUnmasking(recovery.survivors());
    Average average = recovery.run();
    // A sum with noise has only the floats, and the rest stays as it was.
    Map<UpdateSchema.Name, Array> arrays =
        new LinkedHashMap<>(server.addsNoise() ? global.arrays() : Map.of());
    arrays.putAll(
        new AveragedModel(global, average, recovery.keepsFractions())
            .arrays(ArrayStore.of(grid), server.workers()));
    return requests.answer(recovery.survivors(), arrays, average.metrics(), exchanges.dropouts());
  }

  private List<Long> present() {
    return requests.nodes().stream()
        .filter(node -> !exchanges.dropouts().containsKey(node))
        .toList();
  }

  /**
   * Returns the round to hold in place of this failed one, if another try could do better: with
   * fresh keys where these were announced ahead, and in the pairwise design without the clients
   * that were lost.
   */
  Optional<SecureRound> retry() {
    boolean ahead = started.flatMap(Started::formedAhead).isPresent();
    boolean evaluated = !training && loss.filter(PairwiseLoss::allArrived).isPresent();
    if (!(ahead || loss.isPresent()) || evaluated || record.hasSurvivors()) {
      return Optional.empty();
    }
    Map<Long, RoundReport.Dropout> lost = loss.map(PairwiseLoss::leftOut).orElse(Map.of());
    List<Message> rest =
        messages.stream().filter(m -> !lost.containsKey(m.metadata().dstNodeId())).toList();
    if (rest.size() < server.fewestClients()) {
      return Optional.empty();
    }
    exchanges.discardLateReplies();
    // Nothing was unmasked, and the new round's run id voids every key that is waiting.
    SecureRound again = new SecureRound(settings, grid, number, training, rest);
    lost.forEach(
        (node, dropout) ->
            again.exchanges.drop(node, dropout.exchange(), dropout.code(), dropout.reason()));
    again.record.continueFrom(record);
    again.record.warn(
        loss.isPresent()
            ? "the pairwise design needs every client, so all trained again"
                + Reports.reasons(record.dropouts())
            : "too few clients could mask in two exchanges, as after restarts or without a writable"
                + " temporary folder, so all trained again for a round of three");
    again.patience = settings.timeout().plusNanos(2 * (System.nanoTime() - began));
    return Optional.of(again);
  }

  /** Sends the invitations of a round that is held again, and returns their replies. */
  List<Message> inviteAgain() {
    return grid.sendAndReceive(invite(), patience);
  }

  /** Returns whether no client was invited because the sample is too small for the settings. */
  boolean isTooSmall() {
    return started.isEmpty()
        && !requests.nodes().isEmpty()
        && requests.nodes().size() < server.fewestClients();
  }

  /** Marks the round as failed, and returns the reason, followed by those of the lost clients. */
  String fail(SecureAggregationException cause) {
    return record.fail(cause);
  }

  /** Returns the round's report, and logs it under a title. */
  RoundReport close(String title) {
    exchanges.discardLateReplies();
    if (record.error().isEmpty()) {
      record.warnOfLeftOut(requests.nodes(), started.orElseThrow().round());
    }
    return record.close(number, title);
  }
}
