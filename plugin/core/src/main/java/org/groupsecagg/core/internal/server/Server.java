package org.groupsecagg.core.internal.server;

import static org.groupsecagg.core.ErrorCode.ALREADY_EVALUATED;
import static org.groupsecagg.core.ErrorCode.BUDGET_SPENT;
import static org.groupsecagg.core.ErrorCode.EVALUATION_UNDER_NOISE;

import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.Set;
import java.util.UUID;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.precision.ClippingRanges;
import org.groupsecagg.core.internal.precision.Forecast;
import org.groupsecagg.core.internal.precision.Goals;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.server.rules.SchemaRules;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.RoundId;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.jspecify.annotations.Nullable;

/** The server, across rounds. Each round is a {@link ServerRound}. */
public final class Server {
  private static final String SPENT = "rho";

  final ServerSettings settings;
  final Options options;
  final ClippingRanges ranges;
  final Forecast forecast;
  Roster roster = new Roster();
  Suspensions suspensions = new Suspensions();
  SumHistory history = new SumHistory();
  private RoundId lastTraining = new RoundId(UUID.randomUUID(), 0);
  private RoundId lastEvaluation = new RoundId(UUID.randomUUID(), 0);
  private double spent;

  /**
   * What a user can set. A null setting takes its default.
   *
   * @param keysAhead whether clients announce their next key beside their masked update
   * @param fractions whether the average of integers keeps its fraction, as in Flower's FedAvg
   */
  public record Options(
      @Nullable Design design,
      @Nullable Integer survivors,
      @Nullable Integer colluders,
      @Nullable Double range,
      double tolerance,
      boolean strict,
      boolean packed,
      boolean keysAhead,
      @Nullable Privacy privacy,
      boolean fractions) {
    /** Returns the options of a query's sum, which has no ranges and no rounding to tolerate. */
    public static Options ofQuery(
        @Nullable Design design, @Nullable Integer survivors, @Nullable Integer colluders) {
      return new Options(design, survivors, colluders, null, 0, false, false, false, null, false);
    }
  }

  /** Rejects options that contradict each other or the policy. */
  public Server(Options options, Policy agreed, Workers workers) {
    Policy policy = agreed.tightened(false, options.privacy());
    Double range = options.range();
    this.options = options;

    // Under a strict federation integers are spread, so their fractions would be noise.
    this.ranges =
        new ClippingRanges(
            range, policy, options.packed(), options.fractions() && !policy.isStrictFederation());
    this.forecast = new Forecast(new Goals(policy, options.packed(), ranges.keepFractions()));
    Checks.argument(
        range == null || range >= policy.minRange(),
        "range must be at least the federation's minRange of %s",
        policy.minRange());
    Checks.argument(
        range == null || !policy.fixesAggregation(),
        "range clips updates, which a federation of version 3 forbids; leave range unset");
    Checks.argument(
        policy.privacy() == null || (range == null && !options.strict() && !options.packed()),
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
    RoundParameters parameters = settings.parameters(clients);
    return Plan.of(parameters.design(), clients, parameters.survivors(), parameters.colluders());
  }

  public int fewestClients() {
    return settings.fewestClients();
  }

  /** Describes the survivors, colluders and design. */
  public String describe() {
    return settings.describe();
  }

  /** Counts a round towards the end of each pause. A round that is held again counts once. */
  public void nextRound() {
    suspensions.nextRound();
    history.nextRound();
  }

  /** Returns those of the sampled clients that are set aside, and why. */
  public Map<Long, String> setAside(Set<Long> sampled) {
    return suspensions.among(sampled, fewestClients());
  }

  /** Returns the clients that must train this model again, because their sum was discarded. */
  public Set<Long> toInviteAgain(Model model) {
    return history.toInviteAgain(model);
  }

  /** Notes that this round has those clients. If it gives no sum, the next may have others. */
  public void noteInvitedAgain() {
    history.noteInvitedAgain();
  }

  /** Notes that the sum of the last round did not become the next model. */
  public void discard() {
    history.noteDiscarded();
  }

  /** Starts a round of training, unless the sample is too small or the privacy budget is spent. */
  public ServerRound train(int number, Set<Long> nodes, Model model) {
    if (nodes.size() < fewestClients()) {
      settings.refuseSample(nodes.size());
    }
    settings.checkLimits(nodes.size(), expectedParameters(model));
    Privacy privacy = policy().privacy();
    Noise noise = privacy == null ? null : Noise.of(privacy);
    if (privacy != null) {
      Checks.require(
          spent + Noise.of(privacy).cost() <= policy().budget(),
          BUDGET_SPENT,
          "the privacy budget of epsilon %s is spent; stop training, or agree on a larger one",
          privacy.epsilon());
    }
    // Each version that is offered costs every client one more key announcement.
    WireVersion common = roster.takeCommonVersion(nodes);
    List<WireVersion> versions =
        WireVersions.ALL.stream()
            .filter(
                v ->
                    WireVersions.BY_AGE.compare(v, common) >= 0
                        && suitsTraining(v)
                        && v.carries(model.schema()))
            .toList();
    lastTraining = lastTraining.next(number);
    Invitation invitation =
        new Invitation(lastTraining, versions, options.keysAhead(), noise, ranges.propose(model));
    return new ServerRound(this, invitation, model, true);
  }

  /**
   * Replies may be a small part of the model, as with adapters. Until the first has come, only a
   * model that needs segments is taken to come back whole.
   */
  private long expectedParameters(Model model) {
    long whole = model.schema().sizes().parameters();
    return roster.repliedParameters().orElse(whole > Limits.UNSEGMENTED_PARAMETERS ? whole : 1);
  }

  private boolean suitsTraining(WireVersion version) {
    return (version.has(WireVersion.Capability.HIDDEN_METRICS)
            || !(addsNoise() || policy().isStrictFederation()))
        && (version.has(WireVersion.Capability.MEASUREMENTS) || !options.packed())
        && (version.has(WireVersion.Capability.REFINEMENT) || !policy().fixesAggregation())
        && suitsDesign(version);
  }

  private boolean suitsDesign(WireVersion version) {
    return options.design() == null || version.designs().contains(options.design());
  }

  /** Starts a round of evaluation under the mask, unless the model has had one. */
  public ServerRound evaluate(int number, int nodes, Model model) {
    Checks.require(
        !history.wasEvaluated(model),
        ALREADY_EVALUATED,
        "this model has been evaluated under the mask, and a second average over other clients"
            + " would expose those in only one; use the earlier metrics");
    ServerSettings.checkClients(nodes);
    lastEvaluation = lastEvaluation.next(number);
    List<WireVersion> versions =
        WireVersions.ALL.stream()
            .filter(v -> v.has(WireVersion.Capability.HIDDEN_METRICS) && suitsDesign(v))
            .toList();
    boolean keysAhead =
        options.keysAhead() && versions.get(0).has(WireVersion.Capability.EVALUATION_KEYS_AHEAD);
    Invitation invitation = new Invitation(lastEvaluation, versions, keysAhead, null, Map.of());
    return new ServerRound(this, invitation, model, false);
  }

  /**
   * Starts the sum of a query, as a run of its own, unless the settings cannot be met by so many
   * nodes.
   */
  public Admitting query(int nodes, Model request) {
    Checks.require(
        !addsNoise(),
        EVALUATION_UNDER_NOISE,
        "the federation demands differential privacy, and exact totals have no noise; its members"
            + " answer no query");
    ServerSettings.checkClients(nodes);
    settings.refuseSample(nodes);
    List<WireVersion> versions =
        WireVersions.ALL.stream().filter(v -> v.has(WireVersion.Capability.QUERIES)).toList();
    return new Admitting(
        settings,
        new Invitation(new RoundId(UUID.randomUUID(), 1), versions, false, null, Map.of()),
        new QueryBasis(request));
  }

  private record QueryBasis(Model model) implements Admitting.Basis {
    @Override
    public List<Scale> scales(UpdateSchema schema, boolean narrow) {
      return List.of();
    }

    @Override
    public SchemaRules rules() {
      return SchemaRules.ofQuery();
    }
  }

  /** Returns whether the clients hide their metrics. */
  public boolean hiding() {
    return roster.hidingShare() == 1 || policy().hideMetrics() || addsNoise();
  }

  /**
   * Under a strict federation even open metrics come with a signed key announcement, which proves a
   * member.
   */
  public boolean invitesToEvaluate() {
    return hiding() || roster.hidingShare() > 0.5 || policy().isStrictFederation();
  }

  public boolean addsNoise() {
    return policy().privacy() != null;
  }

  /** Counts a round in which clients were asked to mask, as their ledgers do. */
  void spend(Noise noise) {
    spent += noise.cost();
  }

  public OptionalDouble epsilon() {
    Privacy privacy = policy().privacy();
    return privacy == null
        ? OptionalDouble.empty()
        : OptionalDouble.of(Accountant.epsilon(spent, privacy.delta()));
  }

  /** Returns what a checkpoint must hold. */
  public Map<String, Double> state() {
    return state(history.state());
  }

  /** Returns what to resume from if a sum over these clients is seen, and then lost in a crash. */
  public Map<String, Double> stateAfterLosing(Set<Long> survivors) {
    return state(history.stateAfterDiscarding(survivors));
  }

  private Map<String, Double> state(Map<String, Double> sums) {
    Map<String, Double> state = ranges.state();
    state.putAll(forecast.state());
    state.putAll(sums);
    if (spent > 0) {
      state.put(SPENT, spent);
    }
    return state;
  }

  public void restore(Map<String, Double> state) {
    ranges.restore(state);
    forecast.restore(state);
    history.restore(state);
    spent = state.getOrDefault(SPENT, 0.0);
  }

  /** Takes over the run of a server with other settings, which must not be used afterwards. */
  public void takeOver(Server earlier) {
    restore(earlier.state());
    roster = earlier.roster;
    suspensions = earlier.suspensions;
    history = earlier.history;
  }
}
