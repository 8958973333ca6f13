package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_SHARE;

import java.time.Duration;
import java.time.Instant;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.server.Judging;
import org.groupsecagg.core.internal.server.Refining;
import org.groupsecagg.core.internal.server.ServerRound;
import org.groupsecagg.core.internal.server.Summing;
import org.groupsecagg.core.internal.server.Unmasking;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.internal.model.MessageCodec;

/** The exchanges that turn the masked updates into their average: confirm, unmask and refine. */
final class SumRecovery {
  private final ExchangeRunner exchanges;
  private final Message like;
  private final Duration timeout;
  private final Summing summing;
  private final Unmasking unmasking;
  private final Judging judging;

  /** Fixes the survivors. Each request will live as long as {@code like}. */
  SumRecovery(
      ServerRound round,
      Summing summing,
      ExchangeRunner exchanges,
      Message like,
      Duration timeout) {
    this.exchanges = exchanges;
    this.like = like;
    this.timeout = timeout;
    this.summing = summing;
    this.unmasking = round.fixSurvivors(summing);
    this.judging = round.startJudging(unmasking);
  }

  List<Long> survivors() {
    return unmasking.survivors();
  }

  boolean keepsFractions() {
    return judging.keepsFractions();
  }

  /** Runs the exchanges that the round needs, and returns its average. */
  Average run() {
    collectAnswers(
        summing, unmasking, exchanges, like, new Quorum(judging::canFinish, judging::wantsAnswers));
    judging.endAnswers();
    // The masks of a refinement cancel only among all survivors, so nobody is asked if one is gone.
    boolean refines = judging.needsRefinement() && lost().isEmpty();
    if (refines) {
      refine(judging.refine(Instant.now().plus(timeout)));
    }
    return judging.finish(lost(), refines && lost().stream().allMatch(exchanges::wasRejected));
  }

  /** Runs the exchanges that remove the masks, if the design needs any: confirm and unmask. */
  static void collectAnswers(
      Summing summing,
      Unmasking unmasking,
      ExchangeRunner exchanges,
      Message like,
      Quorum answers) {
    unmasking
        .confirmRequest()
        .map(MessageCodec::pack)
        .ifPresent(
            request ->
                exchanges.exchange(
                    Exchange.CONFIRM,
                    unmasking.survivors(),
                    like,
                    node -> request,
                    0,
                    (node, content) ->
                        unmasking.addConfirmation(node, MessageCodec.unpack(content)),
                    Quorum.of(unmasking::isConfirmed)));
    if (unmasking.needsAnswers()) {
      ExchangeRunner.Pending pending =
          exchanges.exchange(
              Exchange.UNMASK,
              unmasking.answerers(),
              like,
              node -> MessageCodec.pack(unmasking.unmaskRequest(node)),
              summing.maskedBytes(),
              (node, content) -> unmasking.addAnswer(node, MessageCodec.unpack(content)),
              answers);
      unmasking.noteOutstanding(pending.outstanding());
      exchanges
          .numbers(BAD_SHARE)
          .forEach((node, index) -> accuse(unmasking, exchanges, node, index.intValue()));
    }
  }

  /** A client knows its peers by their index in the cohort, and the operator by their node ids. */
  private static void accuse(
      Unmasking unmasking, ExchangeRunner exchanges, long accuser, int index) {
    if (requireNonNull(exchanges.dropouts().get(accuser)).exchange() == Exchange.UNMASK) {
      unmasking
          .addAccusation(accuser, index)
          .map(
              sender ->
                  "it could not use the encrypted share from client "
                      + Long.toUnsignedString(sender))
          .ifPresent(
              text ->
                  exchanges.drop(
                      accuser, Exchange.UNMASK, BAD_SHARE, text + "; check the versions of both"));
    }
  }

  /**
   * A void sum must stay void if its refinement is incomplete, since other clients may train the
   * same model next. So a missing reply is waited for until the deadline, as in the pairwise
   * design.
   */
  private void refine(Refining refining) {
    RecordDict request = MessageCodec.pack(refining.request());
    Set<Long> replied = new HashSet<>();
    ExchangeRunner.Taker taker =
        (node, content) -> {
          refining.add(node, MessageCodec.unpack(content));
          replied.add(node);
        };
    // A coarse sum will do without any reply, but a client is only slow beside faster ones.
    Quorum quorum = Quorum.of(() -> judging.canFinish() && 2 * replied.size() > survivors().size());
    ExchangeRunner.Pending pending =
        exchanges.exchange(
            Exchange.REFINE,
            survivors(),
            like,
            node -> request,
            refining.replyBytes(),
            taker,
            quorum);
    if (!refining.isComplete()) {
      refining.deadline().ifPresent(deadline -> pending.awaitLateReplies(deadline, taker));
    }
  }

  private List<Long> lost() {
    return survivors().stream().filter(exchanges.dropouts()::containsKey).toList();
  }
}
