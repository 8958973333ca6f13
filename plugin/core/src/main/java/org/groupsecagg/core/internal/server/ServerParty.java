package org.groupsecagg.core.internal.server;

import java.util.Map;
import java.util.OptionalDouble;
import java.util.Set;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.core.internal.protocol.Invitation;
import org.groupsecagg.core.internal.protocol.Noise;
import org.groupsecagg.core.internal.protocol.Policy;
import org.groupsecagg.core.internal.protocol.ServerSettings;
import org.groupsecagg.core.internal.protocol.Terms;
import org.groupsecagg.core.internal.quantise.Scale;
import org.jspecify.annotations.Nullable;

/** The server, across rounds. Each round is a {@link ServerSession}. */
public final class ServerParty {
  private static final String SPENT = "rho";

  final ServerSettings settings;
  final Options options;
  final Ranges ranges;
  final Roster roster = new Roster();
  private final @Nullable Privacy privacy;
  private final RoundIds trainings = new RoundIds();
  private final RoundIds evaluations = new RoundIds();
  private double spent;

  /** What a user can set. A null setting takes its default. */
  public record Options(
      @Nullable Design design,
      @Nullable Integer survivors,
      @Nullable Integer colluders,
      @Nullable Double range,
      double tolerance,
      boolean strict,
      boolean packed,
      boolean twoExchanges,
      @Nullable Privacy privacy) {}

  /** Rejects options that contradict each other or the policy. */
  public ServerParty(Options options, Policy policy, Workers workers) {
    Double range = options.range();
    this.options = options;
    this.privacy = policy.privacy(options.privacy());
    this.ranges = new Ranges(range, policy, options.packed());
    Checks.argument(
        range == null || range >= policy.minRange(),
        "range must be at least the federation's minRange of %s",
        policy.minRange());
    Checks.argument(
        privacy == null || (range == null && !options.strict() && !options.packed()),
        "privacy sets its own scale and clips by norm; leave range, strict and packed unset");
    Checks.argument(
        !options.packed() || ranges.follow(),
        "packed needs ranges that follow the updates; leave range unset, and use no version 1"
            + " federation file");
    // The tolerance is for the default range, so a narrower one that is set leaves more of it.
    double slack = range == null ? 1 : Math.max(1, Scale.DEFAULT_RANGE / range);
    this.settings =
        new ServerSettings(
            options.design(),
            options.survivors(),
            options.colluders(),
            policy,
            slack * options.tolerance(),
            workers);
  }

  /** Returns the range if a user may set it. */
  public static double checkRange(double range) {
    Checks.argument(
        Scale.isRange(range),
        "range must be %s to %s, got %s",
        Scale.SMALLEST_RANGE,
        Scale.LARGEST_RANGE,
        range);
    return range;
  }

  public Policy policy() {
    return settings.policy();
  }

  public Workers workers() {
    return settings.workers();
  }

  public Plan plan(int clients) {
    Terms terms = settings.terms(clients);
    return Plan.of(terms.design(), clients, terms.survivors(), terms.colluders());
  }

  /** Starts a round of training, unless the privacy budget has no room for it. */
  public ServerSession train(int number, Set<Long> nodes, Model model) {
    Noise noise = privacy == null ? null : Noise.of(privacy);
    if (privacy != null) {
      Checks.require(
          spent + Noise.of(privacy).cost() <= Accountant.limit(privacy.epsilon(), privacy.delta()),
          "the privacy budget of epsilon %s is spent; stop training, or agree on a larger one",
          privacy.epsilon());
    }
    boolean second =
        roster.takeUpToDate(nodes)
            || noise != null
            || options.packed()
            || options.design() == Design.CODED
            || policy().rules().strict();
    Invitation invitation =
        new Invitation(
            trainings.next(number),
            second ? 2 : 1,
            2,
            options.twoExchanges(),
            noise,
            ranges.propose(model));
    ServerSession session = new ServerSession(this, invitation, model, true);
    session.formAhead(nodes);
    return session;
  }

  /** Starts a round of evaluation under the mask. */
  public ServerSession evaluate(int number, Model model) {
    Invitation invitation = new Invitation(evaluations.next(number), 2, 2, false, null, Map.of());
    return new ServerSession(this, invitation, model, false);
  }

  /** Returns whether the clients hide their metrics. */
  public boolean hiding() {
    return roster.hiding() || policy().rules().hideMetrics() || privacy != null;
  }

  /** Under a strict federation even open metrics come with a hello, which proves a member. */
  public boolean invitesToEvaluate() {
    return hiding() || policy().rules().strict();
  }

  public boolean addsNoise() {
    return privacy != null;
  }

  /** Counts a round in which clients were asked to mask, as their ledgers do. */
  void spend(Noise noise) {
    spent += noise.cost();
  }

  public OptionalDouble epsilon() {
    return privacy == null
        ? OptionalDouble.empty()
        : OptionalDouble.of(Accountant.epsilon(spent, privacy.delta()));
  }

  /** Returns what a checkpoint must hold. */
  public Map<String, Double> state() {
    Map<String, Double> state = ranges.state();
    if (spent > 0) {
      state.put(SPENT, spent);
    }
    return state;
  }

  public void restore(Map<String, Double> state) {
    ranges.restore(state);
    spent = state.getOrDefault(SPENT, 0.0);
  }
}
