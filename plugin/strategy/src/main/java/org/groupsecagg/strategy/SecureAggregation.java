package org.groupsecagg.strategy;

import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Executor;
import java.util.function.Consumer;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.flower.internal.Durations;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.groupsecagg.strategy.internal.remote.PythonStrategy;
import org.groupsecagg.strategy.internal.server.RoundSettings;
import org.groupsecagg.strategy.internal.server.SecureStrategy;
import org.jspecify.annotations.Nullable;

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
 * So does one that filters or reweighs replies. Both are warned of once.
 *
 * <p>A round that fails is skipped with its reason, and the model stays as it was. A completed
 * round adds the metrics {@code groupsecagg.survivors}, {@code groupsecagg.clipped}, {@code
 * groupsecagg.refined} and {@code groupsecagg.error-bound}.
 *
 * <p>The average, who took part, example counts and, unless clients hide them, metrics are
 * <b>not</b> hidden. Without a {@link Federation}, the server is trusted to follow the protocol.
 * One instance serves one run at a time.
 */
public final class SecureAggregation implements Strategy {
  private final Server server;
  private final SecureStrategy secure;

  private SecureAggregation(Server server, SecureStrategy secure) {
    this.server = server;
    this.secure = secure;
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
    return server.plan(clients);
  }

  /** Runs the inner strategy's own {@code start}, with secure rounds inside. */
  @Override
  public Result start(Grid grid, ArrayRecord initialArrays, int rounds) {
    return secure.run(grid, (inner, secured) -> inner.start(secured, initialArrays, rounds));
  }

  /** Runs the inner strategy's own {@code start}, with secure rounds inside. */
  @Override
  public Result start(Grid grid, ArrayRecord initialArrays, RunOptions options) {
    return secure.run(grid, (inner, secured) -> inner.start(secured, initialArrays, options));
  }

  @Override
  public List<Message> configureTrain(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return secure.configureTrain(round, arrays, config, grid);
  }

  @Override
  public Aggregate aggregateTrain(int round, List<Message> replies) {
    return secure.aggregateTrain(round, replies);
  }

  /** Under differential privacy no client evaluates, since its metrics would have no noise. */
  @Override
  public List<Message> configureEvaluate(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return secure.configureEvaluate(round, arrays, config, grid);
  }

  @Override
  public Optional<MetricRecord> aggregateEvaluate(int round, List<Message> replies) {
    return secure.aggregateEvaluate(round, replies);
  }

  @Override
  public String weightedByKey() {
    return secure.weightedByKey();
  }

  @Override
  public String summary() {
    return secure.summary();
  }

  @Override
  public ArrayRecord state() {
    return secure.state();
  }

  @Override
  public void restore(ArrayRecord state) {
    secure.restore(state);
  }

  /** Settings of {@link SecureAggregation}. Impossible ones are rejected here, not in a round. */
  public static final class Builder {
    private final Strategy inner;
    private @Nullable Integer survivors;
    private @Nullable Integer colluders;
    private @Nullable Design design;
    private @Nullable Double range;
    private @Nullable Federation federation;
    private @Nullable Privacy privacy;
    private boolean packed;
    private boolean twoExchanges;
    private boolean oneExchange;
    private boolean strict;
    private boolean allowTwoClients;
    private double tolerance = 1e-6;
    private @Nullable Duration timeout;
    private @Nullable Duration grace;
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
     * Sets the design. The default is what the clients' pads were made for, or else {@link
     * Design#COMPACT} unless {@link Design#CODED} is needed or faster.
     */
    public Builder design(Design design) {
      this.design = design;
      return this;
    }

    /**
     * Fixes the largest change to a float in one round; more is clipped, with a warning, and the
     * range widens. By default each tensor's range follows its updates.
     */
    public Builder range(double range) {
      this.range = Server.checkRange(range);
      return this;
    }

    /**
     * Puts two values in each symbol, which halves the upload and costs about 1% of an update's
     * precision. A first round, which measures the updates, is not packed.
     */
    public Builder packed() {
      packed = true;
      return this;
    }

    /**
     * Has clients mask as soon as they have trained, which saves an exchange. A client lost in
     * training then counts against {@link #survivors}.
     */
    public Builder twoExchanges() {
      twoExchanges = true;
      return this;
    }

    /**
     * Makes a steady round one message and one reply, as in plain FedAvg. It chooses {@link
     * Design#PAIRWISE}, and has clients announce their keys a round ahead. <b>It tolerates no
     * dropout:</b> if a client is lost, the others train again.
     */
    public Builder oneExchange() {
      oneExchange = true;
      return this;
    }

    /**
     * Has each client clip its update and add its share of noise. Weights are then equal, and
     * clients report no metric and evaluate nothing. The default is the federation's setting, or
     * none.
     */
    public Builder privacy(Privacy privacy) {
      this.privacy = privacy;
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

    /**
     * Sets how long to wait in each exchange after training. The default is five minutes, plus
     * twice the longest training so far.
     */
    public Builder timeout(Duration timeout) {
      this.timeout = Durations.positive("timeout", timeout);
      return this;
    }

    /**
     * Sets how long the other clients get in an exchange after training, once enough have replied
     * for the round to complete. By default they get the whole timeout, since <b>this leaves out
     * slow sites</b>. The pairwise design needs every client, and refuses it.
     */
    public Builder grace(Duration grace) {
      Checks.argument(!grace.isNegative(), "grace must not be negative, got %s", grace);
      this.grace = grace;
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
      Policy policy = federation == null ? Policy.open(allowTwoClients) : federation.policy();
      Checks.argument(
          !oneExchange || design == null || design == Design.PAIRWISE,
          "{oneExchange} needs the pairwise design, got %s; leave {design} unset",
          String.valueOf(design));
      Checks.argument(
          grace == null || !(oneExchange || design == Design.PAIRWISE),
          "{grace} leaves out slow clients, and the pairwise design needs them all; set {timeout}"
              + " instead");
      Server.Options options =
          new Server.Options(
              oneExchange ? Design.PAIRWISE : design,
              survivors,
              colluders,
              range,
              tolerance,
              strict,
              packed,
              twoExchanges || oneExchange,
              privacy,
              inner instanceof PythonStrategy);
      Server server = new Server(options, policy, workers);

      RoundSettings settings =
          new RoundSettings(server, timeout, grace, new WeightKey(inner.weightedByKey()));
      SecureStrategy secure = new SecureStrategy(inner, settings, listener);
      if (inner instanceof PythonStrategy python) {
        python.attach(server, secure);
      }
      return new SecureAggregation(server, secure);
    }
  }
}
