package org.groupsecagg.core.internal.server;

import static org.groupsecagg.core.ErrorCode.TOO_FEW_SURVIVORS;

import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.function.BiConsumer;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;

/**
 * Takes one round through the server's states, and records what later rounds need from it: the sum
 * that was seen, and the clients to set aside.
 */
public final class ServerRound {
  private static final double DOMINANT_SHARE = 0.9;

  private final Server server;
  private final Invitation invitation;
  private final Model model;
  private final boolean training;
  private final Findings findings = new Findings();
  private final Map<Long, Double> counts = new HashMap<>();

  ServerRound(Server server, Invitation invitation, Model model, boolean training) {
    this.server = server;
    this.invitation = invitation;
    this.model = model;
    this.training = training;
  }

  public Map<WireVersion, Packet> invitation() {
    return invitation.encode();
  }

  public Findings findings() {
    return findings;
  }

  public Admitting startAdmitting() {
    return new Admitting(
        server.settings,
        invitation,
        new Admitting.Basis() {
          @Override
          public Model model() {
            return model;
          }

          @Override
          public List<Scale> scales(UpdateSchema schema, boolean narrow) {
            return server.ranges.choose(schema, model, narrow ? proposed() : Map.of());
          }

          @Override
          public Optional<List<Scale>> refinableScales(UpdateSchema schema) {
            return training && server.ranges.follow()
                ? Optional.of(server.forecast.scales(schema, model))
                : Optional.empty();
          }

          @Override
          public OptionalInt lastPad(String set) {
            return server.roster.lastPad(set);
          }
        });
  }

  Model model() {
    return model;
  }

  boolean isTraining() {
    return training;
  }

  Map<UpdateSchema.Name, Double> proposed() {
    return invitation.proposed();
  }

  /**
   * Forms the cohort before training, if all these nodes announced keys ahead that fit together.
   */
  public Optional<Summing> formAhead(Set<Long> nodes, long deadline) {
    Map<Long, Roster.Waiting> waiting = server.roster.takeWaiting(training, nodes);
    // Once an older client may have left, the others announce their versions afresh.
    if (waiting.size() < nodes.size()
        || !waiting.values().stream().allMatch(its -> nodes.containsAll(its.heldBackBy()))) {
      return Optional.empty();
    }
    try {
      Admitting ahead = startAdmitting();
      waiting.forEach((node, its) -> ahead.admitAhead(node, its));
      return Optional.of(ahead.close(deadline, (node, reason) -> {}))
          .filter(summing -> summing.cohort.nodes().size() == nodes.size())
          .map(this::enter);
    } catch (SecureAggregationException e) {
      return Optional.empty(); // Three exchanges find the cause, and whose it is.
    }
  }

  public void admit(
      Admitting admitting, long node, Map<WireVersion, Packet> packets, double examples) {
    admitting.admit(node, packets, examples);
    noteExamples(node, examples);
    server.roster.noteVersion(node, Collections.max(packets.keySet(), WireVersions.BY_AGE));
  }

  public void noteExamples(long node, double examples) {
    counts.put(node, examples);
    if (training) {
      server.roster.noteExamples(node, examples);
    }
  }

  /** Returns the example count that a node stated last, or 0 if it never has. */
  public double examples(long node) {
    return counts.getOrDefault(node, training ? server.roster.examples(node) : 0);
  }

  /** Forms the cohort from the admitted clients, and tells of each that is left out, and why. */
  public Summing formCohort(
      Admitting admitting, long deadline, BiConsumer<Long, SecureAggregationException> excluded) {
    Summing summing = enter(admitting.close(deadline, excluded));
    if (training || server.roster.hidingShare() == 0) {
      List<Long> nodes = findings.cohort;
      server.roster.noteHiding(
          (double) nodes.stream().filter(admitting::hides).count() / nodes.size());
    }
    return summing;
  }

  private Summing enter(Summing summing) {
    Cohort cohort = summing.cohort;
    findings.cohort = cohort.nodes();
    if (training) {
      server.roster.noteReplied(cohort.request().layout().schema().sizes().parameters());
    }
    Optional.ofNullable(invitation.noise()).ifPresent(server::spend);
    if (cohort.padsLeft().isPresent()) {
      server.roster.noteSpent(cohort.request().padSet(), cohort.request().pad());
      KeyAnnouncement.PadState.warning(cohort.padsLeft().get()).ifPresent(findings.warnings::add);
      // A key that is waiting was announced with the pad that this round spends.
      server.roster.takeWaiting(true, Set.copyOf(cohort.nodes()));
    }
    if (cohort.leavesMetricsOut()) {
      findings.warn(
          "a hidden metric is summed only if every client hides one of its name and length, so some"
              + " were left out; have all clients hide their metrics, and report the same");
    }
    return summing;
  }

  /** Keeps the key that a client announced for a later round, beside its masked update. */
  public void keepKeyAhead(Summing summing, long node, Packet announcement) {
    if (invitation.wantsKeyAhead()) {
      server.roster.noteVersion(node, summing.request.envelope().version());
      boolean old =
          !summing.request.has(WireVersion.Capability.REFINEMENT)
              && summing.request.padSet().isEmpty();
      server.roster.noteWaiting(
          training,
          node,
          new Roster.Waiting(
              announcement,
              summing.request.envelope(),
              summing.examples(node),
              old ? findings.cohort : List.of()));
    }
  }

  public Unmasking fixSurvivors(Summing summing) {
    Unmasking unmasking;
    try {
      unmasking = summing.close();
    } catch (SecureAggregationException e) {
      if (summing.request.isPairwise() && summing.isComplete()) {
        // The server has this sum, so it counts as one that was decoded and discarded.
        findings.survivors = summing.cohort.nodes();
        noteDiscardedSum(findings.survivors);
      } else if (e.code() != TOO_FEW_SURVIVORS && !summing.request.ahead()) {
        blameAbsence(summing);
      }
      throw e;
    }
    findings.survivors = unmasking.survivors();
    if (summing.request.isPairwise()) {
      warnOfTrueWeights(summing);
    }
    long heaviest =
        Collections.max(findings.survivors, Comparator.comparingDouble(summing::examples));
    if (unmasking.weight(heaviest) >= DOMINANT_SHARE) {
      findings.warn(
          "client %s holds %.1f%% of the weight, so the average exposes its update; cap its"
              + " num-examples or add clients",
          Long.toUnsignedString(heaviest), 100 * unmasking.weight(heaviest));
    }
    return unmasking;
  }

  private void warnOfTrueWeights(Summing summing) {
    try {
      summing.checkWeights();
    } catch (SecureAggregationException e) {
      findings.warn("the example counts have moved since they were announced: %s", e.getMessage());
    }
  }

  /** A client could end the run by claiming most of the examples and never delivering them. */
  private void blameAbsence(Summing summing) {
    summing
        .heaviestAbsent()
        .filter(server.suspensions::noteSuspect)
        .ifPresent(
            node ->
                setAside(
                    node,
                    "it states so many examples that the round is lost without it, and has again"
                        + " delivered no masked update"));
  }

  /** In the pairwise design any client could end the run, by announcing keys and never masking. */
  public void blameAbsences(Collection<Long> absent) {
    blameAbsences(absent, "it has again delivered no masked update, which loses a pairwise round");
  }

  void blameAbsences(Collection<Long> absent, String reason) {
    for (long node : absent) {
      if (server.suspensions.noteSuspect(node)) {
        setAside(node, reason);
      }
    }
  }

  /**
   * Notes that the server holds all of a pairwise round's masked updates, though it cannot use one.
   */
  public void noteUnusableSum(Summing summing) {
    noteDiscardedSum(summing.cohort.nodes());
    if (training) {
      // The same cohort would bring back the client that spoiled it.
      server.history.stopInvitingAgain();
    }
  }

  private void setAside(long node, String reason) {
    findings.setAside.computeIfAbsent(node, key -> server.suspensions.add(node, reason));
  }

  public Judging startJudging(Unmasking unmasking) {
    return new Judging(server, this, unmasking);
  }

  /** Notes a sum that the server has seen, and that will not become the next model. */
  void noteDiscardedSum(List<Long> survivors) {
    noteSum(survivors);
    if (training) {
      server.discard();
    }
  }

  void noteSum(List<Long> survivors) {
    if (!training) {
      server.history.noteEvaluated(model);
    } else if (server.history.noteTrained(model, Set.copyOf(survivors)) && !server.addsNoise()) {
      findings.warn(
          "an earlier sum was for the same model and other clients, so the difference of the two"
              + " exposes those in only one; keep no copy of the earlier sum, or add noise");
    }
  }

  void blameAnswers(Unmasking unmasking) {
    for (long node : unmasking.wrongAnswerers()) {
      setAside(node, "its answer contradicts the others'; check its version and memory");
    }
    unmasking
        .provenAccusations(node -> !unmasking.hasSeenSum() && server.suspensions.noteSuspect(node))
        .forEach(
            (node, accusers) -> {
              findings.cleared.addAll(accusers);
              setAside(
                  node,
                  Checks.text(
                      "its encrypted shares do not open for %d of the others; check its version",
                      accusers.size()));
            });
  }
}
