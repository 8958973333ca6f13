package org.groupsecagg.core.internal.server;

import static org.groupsecagg.core.ErrorCode.CLIPPED;
import static org.groupsecagg.core.ErrorCode.REFINEMENT_FAILED;

import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.precision.Goals;
import org.groupsecagg.core.internal.precision.Verdict;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.WireVersion;

/**
 * The server from the first answer until the average. It judges the sum as soon as that is
 * unmasked, has it refined if it must, and records the measurements from which the next round's
 * ranges are chosen.
 */
public final class Judging {
  private final Server server;
  private final ServerRound round;
  private final Unmasking unmasking;
  private final Findings findings;
  private final MaskRequest request;
  private Optional<Verdict> verdict = Optional.empty();
  private Optional<Refining> refining = Optional.empty();

  Judging(Server server, ServerRound round, Unmasking unmasking) {
    this.server = server;
    this.round = round;
    this.unmasking = unmasking;
    this.findings = round.findings();
    this.request = unmasking.summed().request;
  }

  /** Returns whether to wait for more answers. A survivor refines only after it has answered. */
  public boolean wantsAnswers() {
    return unmasking.needsAnswers() || needsRefinement();
  }

  /**
   * Returns whether the round has an average without further replies. A void sum needs them all.
   */
  public boolean canFinish() {
    return unmasking.isUnmasked()
        ? !(needsRefinement() && verdict().average().isVoid())
        : unmasking.hasSpareAnswer();
  }

  public boolean needsRefinement() {
    return unmasking.isUnmasked()
        && request.layout().refinable()
        && !verdict().refinement().isEmpty();
  }

  /** Ends the wait for answers, and fails the round unless they unmask its sum. */
  public void endAnswers() {
    try {
      Average average = unmasking.decode();
      if (!average.isVoid()) {
        round.noteSum(findings.survivors);
      }
    } catch (SecureAggregationException e) {
      if (unmasking.maySeeSum()) {
        round.noteDiscardedSum(findings.survivors);
      }
      throw e;
    } finally {
      round.blameAnswers(unmasking);
    }
  }

  /** Starts the refinement, which every survivor must take part in. */
  public Refining refine(Instant deadline) {
    Verdict first = verdict();
    refining =
        Optional.of(
            new Refining(
                unmasking.summed(),
                first.refinement(),
                first.average().isVoid(),
                deadline.toEpochMilli()));
    return refining.get();
  }

  private Verdict verdict() {
    if (verdict.isEmpty()) {
      Goals goals = new Goals(server.policy(), server.options.packed(), keepsFractions());
      verdict =
          Optional.of(new Verdict(unmasking.decode(), unmasking.size(), round.model(), goals));
    }
    return verdict.get();
  }

  /** Returns whether an integer tensor's average keeps its fraction in this round. */
  public boolean keepsFractions() {
    // A node of 0.1.0 needs its integers back.
    return server.ranges.keepFractions() && request.has(WireVersion.Capability.OWN_SCHEMA);
  }

  /**
   * Returns the round's average. Call it once.
   *
   * @param lost the survivors that were lost after they had masked
   * @param allArrived whether each of those sent a refined update, which the server rejected
   */
  public Average finish(List<Long> lost, boolean allArrived) {
    Average average;
    if (request.layout().noise() != null) {
      average = unmasking.decode();
    } else if (request.layout().refinable()) {
      average = refined(lost, allArrived);
    } else {
      average = clipped();
    }
    for (int i = 0; i < average.tensors().size(); i++) {
      if (!average.schema().tensors().get(i).integral()) {
        findings.errorBound = Math.max(findings.errorBound, average.valueErrorBound(i));
      }
    }
    warnings().ofLostNumbers(average, server.options.fractions() && !keepsFractions());
    if (!findings.clipped.isEmpty() && server.options.strict()) {
      server.discard();
      throw Checks.refusal(
          CLIPPED,
          "strict mode discards a round in which updates were clipped; set a wider {range} for %s",
          findings.clipped.keySet());
    }
    return average;
  }

  private Average refined(List<Long> lost, boolean allArrived) {
    Verdict first = verdict();
    Optional<Verdict> improved =
        refining.flatMap(second -> second.improve(first, unmasking.size()));
    Verdict last = improved.orElse(first);
    findings.refined = improved.isPresent();
    server.forecast.learn(first, last);
    server.ranges.noteChanges(first.average());
    if (last.average().isVoid()) {
      throw lostToVoid(lost, allArrived);
    }
    if (first.average().isVoid()) {
      round.noteSum(findings.survivors);
    }
    warnings().ofRefinable(last, improved.isPresent() ? Set.of() : first.refinement().keySet());
    warnings()
        .ofPacking(
            first.average().layout(),
            server.forecast.scales(last.average().schema(), round.model()),
            last);
    return last.average();
  }

  private SecureAggregationException lostToVoid(List<Long> lost, boolean allArrived) {
    findings.settled = false;
    if (allArrived || refining.filter(Refining::isComplete).isPresent()) {
      round.noteDiscardedSum(findings.survivors);
    }
    // A client could end the run by making every sum void, and never refining.
    if (2 * lost.size() < findings.survivors.size()) {
      round.blameAbsences(
          lost, "it has again been lost when a void sum had to be taken a second time");
    }
    // It could also make another survivor fail, by a share that does not open.
    round.blameAbsences(
        unmasking.accused().stream().filter(node -> !lost.contains(node)).toList(),
        "its encrypted share has again kept a void sum from being taken a second time");
    return Checks.refusal(
        REFINEMENT_FAILED,
        "an update did not fit the round's ranges, and %s",
        lost.isEmpty()
            ? "the second sum was void or damaged too; check the clients' versions and memory"
            : "a survivor was lost before the sum could be taken again; the next round has wider"
                + " ranges");
  }

  private Average clipped() {
    Verdict only = verdict();
    if (round.isTraining()) {
      server.ranges.learn(
          request.layout(), only.average(), findings.survivors.size(), round.proposed());
    }
    warnings().ofClipping(only, request);
    return only.average();
  }

  private PrecisionWarnings warnings() {
    return new PrecisionWarnings(server.ranges, server.roster, findings);
  }
}
