package org.groupsecagg.strategy;

import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.Executor;
import java.util.function.Consumer;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.protocol.Policy;
import org.groupsecagg.core.internal.protocol.RoundId;
import org.groupsecagg.core.internal.protocol.ServerSettings;
import org.groupsecagg.core.internal.protocol.Terms;
import org.groupsecagg.core.internal.quantise.Quantiser;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.flower.internal.Durations;
import org.groupsecagg.flower.internal.Models;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs a strategy so that the server learns the clients' weighted average and no single update.
 * Every client needs {@link SecureAggregationMod}.
 *
 * <pre>{@code
 * Strategy strategy = SecureAggregation.wrap(FedAvg.create());
 * Result result = strategy.start(grid, initialArrays, 10);
 * }</pre>
 *
 * <p>The inner strategy gets one reply for each survivor, with that client's metrics and the one
 * shared average. FedAvg and the server optimisers therefore work unchanged. <b>A strategy that
 * compares single updates, such as Krum or a median, loses its effect:</b> it sees them all equal.
 *
 * <p>A round that fails is skipped with its reason, and the model stays as it was. A completed
 * round adds the metrics {@code groupsecagg.survivors}, {@code groupsecagg.clipped} and {@code
 * groupsecagg.error-bound}.
 *
 * <p>The average, who took part, example counts and metrics are <b>not</b> hidden. Without a {@link
 * Federation}, the server is trusted to follow the protocol. One instance serves one run at a time.
 */
public final class SecureAggregation implements Strategy {
  private static final Logger LOG = LoggerFactory.getLogger(SecureAggregation.class);
  private static final int REASONS_QUOTED = 3;

  private final Strategy inner;
  private final SecureRound.Options options;
  private final Ranges ranges;
  private final Consumer<RoundReport> listener;
  private RoundId last = new RoundId(UUID.randomUUID(), 0);
  private @Nullable SecureRound pending;

  private SecureAggregation(Builder builder) {
    Policy policy =
        builder.federation == null
            ? Policy.open(builder.allowTwoClients)
            : builder.federation.policy();
    Checks.argument(
        builder.range == null || builder.range >= policy.minRange(),
        "range must be at least the federation's minRange of %s",
        policy.minRange());
    ServerSettings settings =
        new ServerSettings(
            builder.design,
            builder.survivors,
            builder.colluders,
            policy,
            builder.tolerance,
            builder.workers);
    inner = builder.inner;
    options = new SecureRound.Options(settings, builder.timeout, builder.strict);
    ranges = new Ranges(builder.range);
    listener = builder.listener;
  }

  /**
   * Wraps a strategy with the defaults: a fifth may drop out, one may collude, three must survive.
   */
  public static SecureAggregation wrap(Strategy inner) {
    return builder(inner).build();
  }

  /** Starts a wrapper with other settings. */
  public static Builder builder(Strategy inner) {
    return new Builder(inner);
  }

  /**
   * Returns the scheme that a cohort of this size would run on seeds. Call it to find out before
   * training whether the settings fit.
   *
   * @throws IllegalArgumentException if they do not
   */
  public Plan plan(int clients) {
    Terms terms = options.settings().terms(clients);
    return Plan.of(terms.design(), clients, terms.survivors(), terms.colluders());
  }

  @Override
  public List<Message> configureTrain(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    // Clients refuse a round that they have seen, so starting over is a new run.
    last = new RoundId(round > last.number() ? last.run() : UUID.randomUUID(), round);
    pending = new SecureRound(options, ranges, grid, last);
    return pending.invite(inner.configureTrain(round, arrays, config, grid));
  }

  @Override
  public Aggregate aggregateTrain(int round, List<Message> replies) {
    SecureRound secure = pending;
    pending = null;
    if (secure == null || secure.number() != round) {
      throw new IllegalStateException(
          "call configureTrain for round " + round + " first, and aggregateTrain once");
    }
    Aggregate aggregate;
    try {
      aggregate = inner.aggregateTrain(round, secure.complete(replies));
    } catch (SecureAggregationException e) {
      aggregate = new Aggregate.Skipped(e.getMessage() + reasons(secure.report(Optional.empty())));
    }
    RoundReport report =
        secure.report(
            aggregate instanceof Aggregate.Skipped skipped
                ? Optional.of(skipped.reason())
                : Optional.empty());
    report
        .dropouts()
        .forEach(
            (node, lost) ->
                LOG.info(
                    "Round {}: client {} dropped in {}: {}",
                    round,
                    Long.toUnsignedString(node),
                    lost.exchange(),
                    lost.reason()));
    report.warnings().forEach(warning -> LOG.warn("Round {}: {}", round, warning));
    listener.accept(report);
    return aggregate instanceof Aggregate.Completed completed
        ? new Aggregate.Completed(
            completed.arrays(),
            completed
                .metrics()
                .with("groupsecagg.survivors", report.survivors().size())
                .with(
                    "groupsecagg.clipped",
                    report.clipped().values().stream().mapToLong(i -> i).sum())
                .with("groupsecagg.error-bound", report.errorBound()))
        : aggregate;
  }

  private static String reasons(RoundReport report) {
    List<String> reasons =
        report.dropouts().values().stream()
            .map(RoundReport.Dropout::reason)
            .distinct()
            .limit(REASONS_QUOTED)
            .toList();
    return reasons.isEmpty() ? "" : ". Clients' reasons: " + String.join(" | ", reasons);
  }

  @Override
  public List<Message> configureEvaluate(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return inner.configureEvaluate(round, arrays, config, grid);
  }

  @Override
  public Optional<MetricRecord> aggregateEvaluate(int round, List<Message> replies) {
    return inner.aggregateEvaluate(round, replies);
  }

  @Override
  public String summary() {
    return "SecureAggregation(" + inner.summary() + ")";
  }

  @Override
  public ArrayRecord state() {
    return Models.sections(Map.of("", inner.state(), Ranges.STATE_PREFIX, ranges.state()));
  }

  @Override
  public void restore(ArrayRecord state) {
    ranges.restore(Models.section(state, Ranges.STATE_PREFIX));
    Map<String, Array> rest = new LinkedHashMap<>(state.asMap());
    rest.keySet().removeIf(name -> name.startsWith(Ranges.STATE_PREFIX));
    inner.restore(ArrayRecord.of(rest));
  }

  /** Settings of {@link SecureAggregation}. Impossible ones are rejected here, not in a round. */
  public static final class Builder {
    private final Strategy inner;
    private @Nullable Integer survivors;
    private @Nullable Integer colluders;
    private @Nullable Design design;
    private @Nullable Double range;
    private @Nullable Federation federation;
    private boolean strict;
    private boolean allowTwoClients;
    private double tolerance = 1e-6;
    private Duration timeout = Duration.ofMinutes(5);
    private Workers workers = Workers.CALLER;
    private Consumer<RoundReport> listener = report -> {};

    private Builder(Strategy inner) {
      Checks.argument(
          !(inner instanceof SecureAggregation), "the strategy is already secure; wrap it once");
      this.inner = inner;
    }

    /**
     * Sets how many clients must last through a round, and so the fewest in any sum. The default is
     * four fifths of those that finish training, rounded down, and at least 3.
     */
    public Builder survivors(int survivors) {
      Checks.argument(
          survivors >= 2 && survivors <= Limits.CLIENTS,
          "survivors must be 2 to %d, got %d",
          Limits.CLIENTS,
          survivors);
      this.survivors = survivors;
      return this;
    }

    /**
     * Sets how many clients may share all they know with the server. The default is 1, since
     * whoever runs the server often runs a client too; it is 0 with the paper design or two
     * survivors.
     */
    public Builder colluders(int colluders) {
      Checks.argument(
          colluders >= 0 && colluders <= Limits.CLIENTS - 2,
          "colluders must be 0 to %d, got %d",
          Limits.CLIENTS - 2,
          colluders);
      this.colluders = colluders;
      return this;
    }

    /**
     * Sets the design. The default is {@link Design#COMPACT}, or what the clients' pads were made
     * for.
     */
    public Builder design(Design design) {
      this.design = design;
      return this;
    }

    /**
     * Sets the largest change to a float in one round; more is clipped, with a warning, and the
     * range widens. The default for a tensor is 8, or twice its largest value if that is more.
     */
    public Builder range(double range) {
      Checks.argument(
          Quantiser.isRange(range),
          "range must be %s to %s, got %s",
          Quantiser.SMALLEST_RANGE,
          Quantiser.LARGEST_RANGE,
          range);
      this.range = range;
      return this;
    }

    /** Discards a round in which any value was clipped, instead of warning. */
    public Builder strict() {
      strict = true;
      return this;
    }

    /**
     * Sets the rounding error past which a round is abandoned before unmasking, as happens when the
     * clients with most of the examples drop out. The default is 1e-6. It grows in proportion past
     * 100 clients, and past a range of 8.
     */
    public Builder tolerance(double tolerance) {
      Checks.argument(tolerance > 0, "tolerance must be above 0, got %s", tolerance);
      this.tolerance = tolerance;
      return this;
    }

    /** Sets how long to wait in each exchange after training. The default is five minutes. */
    public Builder timeout(Duration timeout) {
      this.timeout = Durations.positive("timeout", timeout);
      return this;
    }

    /**
     * Allows a sum of two, in which each client can compute the other's update. Clients must agree.
     */
    public Builder allowTwoClients() {
      allowTwoClients = true;
      return this;
    }

    /** Admits only the federation's members, and follows its policy. Clients need the same file. */
    public Builder federation(Federation federation) {
      this.federation = federation;
      return this;
    }

    /**
     * Shares the arithmetic among {@code threads} threads: the caller's, and the rest the
     * executor's.
     */
    public Builder executor(Executor executor, int threads) {
      workers = new Workers(executor, threads);
      return this;
    }

    /** Passes each round's report to a listener. */
    public Builder listener(Consumer<RoundReport> listener) {
      this.listener = listener;
      return this;
    }

    /**
     * Returns the strategy.
     *
     * @throws IllegalArgumentException if the settings contradict each other or the federation
     */
    public SecureAggregation build() {
      return new SecureAggregation(this);
    }
  }
}
