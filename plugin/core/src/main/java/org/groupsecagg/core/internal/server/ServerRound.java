package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import java.util.stream.Stream;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.PadStore;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.wire.Greeting;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PeerRefusal;
import org.jspecify.annotations.Nullable;

/**
 * Runs one round on the server, and records what later rounds need from it: the measurements for
 * their ranges, the sum that was seen, and the clients to set aside.
 */
public final class ServerRound {
  private static final double DOMINANT_SHARE = 0.9;

  private final Server server;
  private final Invitation invitation;
  private final Model model;
  private final boolean training;
  private final Admitting admitting;
  private final Precision precision;
  private final List<String> warnings = new ArrayList<>();
  private final Accusations accusations = new Accusations();
  private final Map<Long, String> setAside = new TreeMap<>();
  private final Set<Long> cleared = new HashSet<>();
  private @Nullable Summing round;
  private final Map<Long, Double> counts = new HashMap<>();
  private boolean formedAhead;
  private List<Long> survivors = List.of();

  /**
   * How the round has gone so far.
   *
   * @param notes what is worth a line in the log, and needs no action
   * @param setAside the clients that this round found at fault, and why
   * @param cleared the clients that did not answer through another's fault
   * @param settled false if the same updates would come back better next round
   */
  public record Findings(
      List<Long> cohort,
      List<Long> survivors,
      Map<String, Integer> clipped,
      double errorBound,
      List<String> warnings,
      List<String> notes,
      Map<Long, String> setAside,
      Set<Long> cleared,
      boolean settled) {
    /** The findings of a round that was never held. */
    public static final Findings NONE =
        new Findings(
            List.of(), List.of(), Map.of(), 0, List.of(), List.of(), Map.of(), Set.of(), true);
  }

  ServerRound(Server server, Invitation invitation, Model model, boolean training) {
    this.server = server;
    this.invitation = invitation;
    this.model = model;
    this.training = training;
    this.admitting = new Admitting(server.settings, invitation);
    this.precision = new Precision(server.ranges, server.options.tolerance());
  }

  public Greeting invitation() {
    return invitation.encode();
  }

  /** Forms the cohort from waiting hellos, if all these nodes have one and they fit together. */
  void formAhead(Set<Long> nodes) {
    Map<Long, Roster.Waiting> waiting = server.roster.takeWaiting(nodes);
    if (waiting.size() < nodes.size()) {
      return;
    }
    try {
      Admitting ahead = new Admitting(server.settings, invitation);
      waiting.forEach((node, its) -> ahead.admitAhead(node, its.announcement(), its.sent()));
      Summing formed = ahead.close(scaled(), (node, reason) -> {});
      if (formed.cohort().nodes().size() == nodes.size()) {
        enter(formed);
        formedAhead = true;
      }
    } catch (SecureAggregationException e) {
      // Three exchanges find the cause, and whose it is.
    }
  }

  /** Returns whether the cohort is formed. In a round of two exchanges it is so from the start. */
  public boolean isFormed() {
    return round != null;
  }

  public void admit(long node, Greeting announcement, double examples) {
    admitting.admit(node, announcement, examples);
    noteExamples(node, examples);
    if (announcement.second() != null) {
      server.roster.noteUpToDate(node);
    }
  }

  public boolean hides(long node) {
    return admitting.hides(node);
  }

  /** Takes back the admission of a client. */
  public void withdraw(long node) {
    admitting.withdraw(node);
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
  public void formCohort(BiConsumer<Long, String> excluded) {
    enter(admitting.close(scaled(), excluded));
    if (training || server.roster.hidingShare() == 0) {
      List<Long> nodes = round().cohort().nodes();
      server.roster.noteHiding((double) nodes.stream().filter(this::hides).count() / nodes.size());
    }
  }

  private Admitting.Basis scaled() {
    return server.ranges.over(model, invitation.proposed(), server.roster);
  }

  private void enter(Summing formed) {
    round = formed;
    Cohort cohort = formed.cohort();
    Optional.ofNullable(invitation.noise()).ifPresent(server::spend);
    if (cohort.pad().isPresent()) {
      PadStore.State pad = cohort.pad().get();
      server.roster.noteSpent(pad);
      PadStore.warning(pad.rounds() - pad.next() - 1).ifPresent(warnings::add);
      // A hello that is waiting offers the pad that this round spends.
      server.roster.takeWaiting(Set.copyOf(cohort.nodes()));
    }
    if (cohort.metricsLeftOut()) {
      warnings.add(
          "a hidden metric is summed only if every client hides one of its name and length, so some"
              + " were left out; set hideMetrics on all clients, and have them report the same");
    }
  }

  /** Returns the exchanges of the formed cohort. */
  public Summing round() {
    return requireNonNull(round);
  }

  /** Adds a client's X, and keeps the hello that it sent for a later round. */
  public void addMasked(long node, Packet masked, double examples, @Nullable Packet next) {
    round().addMasked(node, masked, examples);
    if (next != null && invitation.ahead()) {
      server.roster.noteUpToDate(node);
      server.roster.noteWaiting(node, new Roster.Waiting(next, invitation.round()));
    }
  }

  public List<Long> fixSurvivors() {
    try {
      survivors = round().fixSurvivors();
    } catch (SecureAggregationException e) {
      if (!formedAhead && round().hasEnoughUpdates()) {
        blameAbsence();
      }
      throw e;
    }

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

  /** A client could end the run by claiming most of the examples and never delivering them. */
  private void blameAbsence() {
    round()
        .heaviestAbsent()
        .filter(server.suspensions::noteSuspect)
        .ifPresent(
            node ->
                setAside(
                    node,
                    "it states so many examples that the round is lost without it, and has again"
                        + " delivered no masked update"));
  }

  public void addAnswer(long node, Packet answer) {
    round().addAnswer(node, answer);
    accusations.noteAnswered(node);
  }

  /** Notes a refusal to answer, and returns the node whose encrypted share it blames, if any. */
  public Optional<Long> addRefusal(long node, String text) {
    Optional<Long> accused =
        round()
            .survivorAt((int) PeerRefusal.BAD_SHARE.number(text).orElse(-1))
            .filter(sender -> sender != node);
    accused.ifPresent(sender -> accusations.add(node, sender));
    return accused;
  }

  private void setAside(long node, String reason) {
    setAside.computeIfAbsent(node, key -> server.suspensions.add(node, reason));
  }

  /** Returns whether an integer tensor's average keeps its fraction in this round. */
  public boolean keepsFractions() {
    // A node of 0.1.0 needs its integers back, and under a strict federation they are spread.
    return server.options.fractions()
        && round().cohort().version() > 1
        && !server.policy().rules().strict();
  }

  /** Unmasks the sum, and has the ranges follow it. Call it once. */
  public Average decode() {
    noteSum();
    try {
      return judged(round().decode());
    } catch (SecureAggregationException e) {
      if (training && round().hasSeenSum()) {
        server.discard();
      }
      throw e;
    } finally {
      blameAnswers();
    }
  }

  private void noteSum() {
    if (!round().hasSeenSum()) {
      return;
    }
    if (!training) {
      server.history.noteEvaluated(model);
    } else if (server.history.noteTrained(model, Set.copyOf(survivors)) && !server.addsNoise()) {
      warnings.add(
          "an earlier sum was for the same model and other clients, so the difference of the two"
              + " exposes those in only one; keep no copy of the earlier sum, or add noise");
    }
  }

  private void blameAnswers() {
    round()
        .wrongAnswerers()
        .forEach(
            node ->
                setAside(node, "its answer contradicts the others'; check its version and memory"));
    accusations
        .proven(
            round().colluders(),
            node -> !round().hasSeenSum() && server.suspensions.noteSuspect(node))
        .forEach(
            (node, accusers) -> {
              cleared.addAll(accusers);
              setAside(
                  node,
                  Checks.text(
                      "its encrypted shares do not open for %d of the others; check its version",
                      accusers.size()));
            });
  }

  private Average judged(Average average) {
    Cohort cohort = round().cohort();
    if (training && invitation.noise() == null) {
      server.ranges.learn(cohort.layout(), average, survivors.size(), invitation.proposed());
    }
    precision.judge(cohort, average, survivors.size(), keepsFractions());
    warnOfLostNumbers(average);
    Checks.require(
        precision.clipped.isEmpty() || !server.options.strict(),
        "strict mode discards a round in which updates were clipped; set a wider range for %s",
        precision.clipped.keySet());
    return average;
  }

  private void warnOfLostNumbers(Average average) {
    average
        .metrics()
        .forEach(
            (name, value) -> {
              if ((value instanceof List<?> list ? list : List.of(value)).contains(Double.NaN)) {
                warnings.add(
                    Checks.text(
                        "the hidden metric '%s' is NaN, since some client's value is not finite or"
                            + " passes 2^54; report it in larger units, or as a logarithm",
                        name));
              }
            });
    if (server.options.fractions() && !keepsFractions()) {
      for (UpdateSchema.Tensor tensor : average.schema().tensors()) {
        if (tensor.integral()
            && tensor.size() > 1
            && server.roster.isFirstRounding(tensor.name())) {
          warnings.add(
              Checks.text(
                  "the average of the integer tensor '%s' is rounded to whole numbers, under a"
                      + " version 2 federation or with a client of 0.1.0; send it as floats",
                  tensor.name()));
        }
      }
    }
  }

  public Findings findings() {
    return new Findings(
        round == null ? List.of() : round.cohort().nodes(),
        survivors,
        Collections.unmodifiableMap(precision.clipped),
        precision.errorBound,
        Stream.concat(warnings.stream(), precision.warnings.stream()).toList(),
        precision.notes,
        setAside,
        cleared,
        precision.settled);
  }
}
