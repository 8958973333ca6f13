package org.groupsecagg.core.internal.server;

import static org.groupsecagg.core.ErrorCode.BAD_REPLY;
import static org.groupsecagg.core.ErrorCode.BAD_SIGNATURE;
import static org.groupsecagg.core.ErrorCode.CHECKSUM_FAILED;

import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.LongPredicate;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.precision.Verdict;
import org.groupsecagg.core.internal.queries.Total;
import org.groupsecagg.core.internal.wire.Answer;
import org.groupsecagg.core.internal.wire.ConfirmRequest;
import org.groupsecagg.core.internal.wire.Confirmation;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.UnmaskRequest;

/**
 * The server once the survivors are fixed. It collects their signatures on that list if the round
 * confirms it, and then their answers. A bad reply is refused without harming the round.
 */
public final class Unmasking {
  private final Summing summed;
  private final Cohort cohort;
  private final MaskRequest request;
  private final byte[] transcript;
  private final List<Integer> survivors;
  private final Map<Integer, byte[]> signatures = new HashMap<>();
  private final AnswerDecoder decoder;
  private final Accusations accusations = new Accusations();
  private int outstanding;

  Unmasking(Summing summed) {
    this.summed = summed;
    this.cohort = summed.cohort;
    this.request = summed.request;
    this.transcript = Sha256.of(summed.maskRequest().header());
    this.survivors = List.copyOf(summed.shares.keySet());
    this.decoder =
        new AnswerDecoder(summed.scheme, summed.sum, transcript, summed.settings.workers());
  }

  public List<Long> survivors() {
    return cohort.nodes(summed.shares::containsKey);
  }

  /** Returns a survivor's share of the survivors' examples. */
  double weight(long node) {
    return summed.examples(node) / summed.survivorExamples();
  }

  /** Returns the request to sign the list of survivors, if the round confirms it. */
  public Optional<Packet> confirmRequest() {
    return request.confirm()
        ? Optional.of(new ConfirmRequest(survivors).encode(request.envelope()))
        : Optional.empty();
  }

  public void addConfirmation(long node, Packet packet) {
    int index = cohort.index(node);
    byte[] signature = Confirmation.decode(packet, request.envelope()).signature();
    Checks.require(
        SigningKey.verify(
            request.member(index).identity(),
            Confirmation.statement(request.envelope(), transcript, survivors),
            signature),
        BAD_SIGNATURE,
        "its confirmation is not valid; check its identity");
    signatures.put(index, signature);
  }

  /** Returns whether enough survivors have signed their list. */
  public boolean isConfirmed() {
    return signatures.size() >= request.parameters().survivors();
  }

  /** Returns the clients to ask for an answer. */
  public List<Long> answerers() {
    if (!request.confirm()) {
      return survivors();
    }
    Summing.requireEnough(
        signatures.size(), request.parameters().survivors(), "confirmed the survivors");
    return cohort.nodes(signatures::containsKey);
  }

  public Packet unmaskRequest(long node) {
    int place = Collections.binarySearch(summed.holders, cohort.index(node));
    return new UnmaskRequest(
            survivors,
            summed.shares.values().stream().map(ofOne -> ofOne.get(place)).toList(),
            survivors.stream().map(index -> signatures.getOrDefault(index, new byte[0])).toList())
        .encode(request.envelope());
  }

  public void addAnswer(long node, Packet packet) {
    int index = cohort.index(node);
    Checks.require(
        summed.shares.containsKey(index), BAD_REPLY, "it answered without being a survivor");
    Segments answer =
        Answer.decode(packet, request.envelope(), summed.settings.workers()).symbols();
    Summing.requireSize(answer, summed.segmentation.ofAnswer());
    Summing.requireInField(answer.isValid(summed.settings.workers()));
    decoder.add(index, answer);
    accusations.noteAnswered(node);
  }

  /**
   * Notes that a client could not use the share of the survivor at an index, and returns its node.
   */
  public Optional<Long> addAccusation(long accuser, int index) {
    Optional<Long> accused =
        cohort.nodes(i -> i == index && summed.shares.containsKey(i)).stream()
            .filter(node -> node != accuser)
            .findFirst();
    accused.ifPresent(sender -> accusations.add(accuser, sender));
    return accused;
  }

  Set<Long> accused() {
    return accusations.accused();
  }

  /** Returns whether another answer could still help. */
  public boolean needsAnswers() {
    return decoder.needsAnswers();
  }

  /** Returns whether one wrong answer could be left out. */
  boolean hasSpareAnswer() {
    return decoder.answers() > summed.scheme.answers();
  }

  /** Returns whether the server has had enough answers to see the sum, right or wrong. */
  boolean hasSeenSum() {
    return decoder.answers() >= summed.scheme.answers();
  }

  /** Notes how many answers could still come when the wait for them ended. */
  public void noteOutstanding(int answers) {
    outstanding = answers;
  }

  /** Returns whether it has seen the sum, or late answers may yet reveal it. */
  boolean maySeeSum() {
    return decoder.answers() + outstanding >= summed.scheme.answers();
  }

  /** Returns the clients whose answers contradicted the others'. */
  public List<Long> wrongAnswerers() {
    return cohort.nodes(decoder.wrong()::contains);
  }

  /** Returns the accusers of each client whose shares are found at fault. */
  Map<Long, Set<Long>> provenAccusations(LongPredicate suspectAgain) {
    return accusations.proven(request.parameters().colluders(), suspectAgain);
  }

  /** Returns whether the answers so far have removed the masks. */
  boolean isUnmasked() {
    return decoder.isUnmasked();
  }

  Summing summed() {
    return summed;
  }

  Verdict.Sum size() {
    return new Verdict.Sum(
        request.parameters().clients(),
        survivors.size(),
        request.weight(summed.survivorExamples()));
  }

  /** Returns the survivors' average, once it is unmasked or no more answers will come. */
  public Average decode() {
    return request
        .encoder(summed.settings.policy().letsRangesFollow())
        .decode(unmaskedSum(), survivors.size(), size().share());
  }

  /** Returns the totals of a query, at the same point. */
  public List<Total> totals() {
    return Total.of(request.layout().schema(), unmaskedSum());
  }

  private Segments unmaskedSum() {
    Summing.requireEnough(
        decoder.answers(), summed.scheme.answers(), "answered the unmask request");
    Checks.require(
        decoder.finish(),
        CHECKSUM_FAILED,
        "the decoded sum fails its checksum, so a client computed a wrong message, and the spare"
            + " answers do not show whose; check the clients' versions and memory");
    return summed.sum;
  }
}
