package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.stream.Stream;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.protocol.Average;
import org.groupsecagg.core.internal.protocol.Cohort;
import org.groupsecagg.core.internal.protocol.Enrolment;
import org.groupsecagg.core.internal.protocol.Greeting;
import org.groupsecagg.core.internal.protocol.Invitation;
import org.groupsecagg.core.internal.protocol.Packet;
import org.groupsecagg.core.internal.protocol.PadStore;
import org.groupsecagg.core.internal.protocol.ServerRound;
import org.jspecify.annotations.Nullable;

/** One round of a {@link ServerParty}: its invitation, its cohort, and what its sum taught. */
public final class ServerSession {
  private static final double DOMINANT_SHARE = 0.9;

  private final ServerParty party;
  private final Invitation invitation;
  private final Model model;
  private final boolean training;
  private final Enrolment enrolment;
  private final Precision precision;
  private final List<String> warnings = new ArrayList<>();
  private @Nullable ServerRound round;
  private List<Long> survivors = List.of();

  /**
   * How the round has gone so far.
   *
   * @param settled false if the same updates would come back better next round
   */
  public record Findings(
      List<Long> cohort,
      List<Long> survivors,
      Map<String, Integer> clipped,
      double errorBound,
      List<String> warnings,
      boolean settled) {}

  ServerSession(ServerParty party, Invitation invitation, Model model, boolean training) {
    this.party = party;
    this.invitation = invitation;
    this.model = model;
    this.training = training;
    this.enrolment = new Enrolment(party.settings, invitation);
    this.precision = new Precision(party.ranges, party.options.tolerance());
  }

  public Greeting invitation() {
    return invitation.encode();
  }

  /** Forms the cohort from waiting hellos, if all these nodes have one and they fit together. */
  void formAhead(Set<Long> nodes) {
    Map<Long, Roster.Waiting> waiting = party.roster.takeWaiting(nodes);
    if (waiting.size() < nodes.size()) {
      return;
    }
    try {
      Enrolment ahead = new Enrolment(party.settings, invitation);
      waiting.forEach((node, its) -> ahead.admitAhead(node, its.hello(), its.sent()));
      ServerRound formed = ahead.close(scaled(), (node, reason) -> {});
      if (formed.cohort().nodes().size() == nodes.size()) {
        enter(formed);
      }
    } catch (SecureAggregationException e) {
      // Three exchanges find the cause, and whose it is.
    }
  }

  /** Returns whether the cohort is formed. In a round of two exchanges it is so from the start. */
  public boolean isFormed() {
    return round != null;
  }

  public void admit(long node, Greeting hello, double examples) {
    enrolment.admit(node, hello, examples);
    if (hello.second() != null) {
      party.roster.noteUpToDate(node);
    }
  }

  public boolean hides(long node) {
    return enrolment.hides(node);
  }

  /** Forms the cohort from the admitted clients, and tells of each that is left out, and why. */
  public void form(BiConsumer<Long, String> excluded) {
    enter(enrolment.close(scaled(), excluded));
    party.roster.noteHiding(round().cohort().nodes().stream().allMatch(enrolment::hides));
  }

  private Enrolment.Basis scaled() {
    return party.ranges.over(model, invitation.proposed());
  }

  private void enter(ServerRound formed) {
    round = formed;
    Cohort cohort = formed.cohort();
    Optional.ofNullable(invitation.noise()).ifPresent(party::spend);
    if (cohort.padsLeft().isPresent()) {
      PadStore.warning(cohort.padsLeft().getAsInt()).ifPresent(warnings::add);
      // A hello that is waiting offers the pad that this round spends.
      party.roster.takeWaiting(Set.copyOf(cohort.nodes()));
    }
    if (cohort.metricsLeftOut()) {
      warnings.add(
          "a hidden metric is summed only if every client hides one of its name and length, so some"
              + " were left out; set hideMetrics on all clients, and have them report the same");
    }
  }

  /** Returns the exchanges of the formed cohort. */
  public ServerRound round() {
    return requireNonNull(round);
  }

  /** Adds a client's X, and keeps the hello that it sent for a later round. */
  public void addMasked(long node, Packet masked, double examples, @Nullable Packet next) {
    round().addMasked(node, masked, examples);
    if (next != null && invitation.ahead()) {
      party.roster.noteUpToDate(node);
      party.roster.noteWaiting(node, new Roster.Waiting(next, invitation.round()));
    }
  }

  public List<Long> fixSurvivors() {
    survivors = round().fixSurvivors();
    long heaviest = Collections.max(survivors, Comparator.comparingDouble(round()::weight));
    if (round().weight(heaviest) >= DOMINANT_SHARE) {
      warnings.add(
          Checks.text(
              "client %s holds %.1f%% of the weight, so the average exposes its update; cap its"
                  + " num-examples or add clients",
              Long.toUnsignedString(heaviest), 100 * round().weight(heaviest)));
    }
    return survivors;
  }

  /** Unmasks the sum, and has the ranges follow it. Call it once. */
  public Average decode() {
    Cohort cohort = round().cohort();
    Average average = round().decode();
    if (training && invitation.noise() == null) {
      party.ranges.learn(cohort.blueprint(), average, survivors.size(), invitation.proposed());
    }
    precision.judge(cohort, average, survivors.size());
    Checks.require(
        precision.clipped.isEmpty() || !party.options.strict(),
        "strict mode discards a round in which updates were clipped; set a wider range for %s",
        precision.clipped.keySet());
    return average;
  }

  public Findings findings() {
    return new Findings(
        round == null ? List.of() : round.cohort().nodes(),
        survivors,
        Collections.unmodifiableMap(precision.clipped),
        precision.errorBound,
        Stream.concat(warnings.stream(), precision.warnings.stream()).toList(),
        precision.settled);
  }
}
