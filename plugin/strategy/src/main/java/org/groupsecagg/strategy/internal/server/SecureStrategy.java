package org.groupsecagg.strategy.internal.server;

import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.checkpoint.Journal;
import org.groupsecagg.flower.internal.run.EarlyReplies;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.internal.remote.PythonStrategy;

/** A strategy with secure rounds between its calls. */
public final class SecureStrategy implements Strategy, EarlyReplies<Message> {
  /** Entries of a checkpoint's state that are this wrapper's start with it. */
  private static final String STATE_PREFIX = "groupsecagg.";

  private final Strategy inner;
  private final RoundSettings settings;
  private final Training training;
  private final Evaluation evaluation;
  private final StrategyWatch watch;

  /** Whether a round of a run with checkpoints has ended since {@link #state} was last called. */
  private boolean unsaved;

  public SecureStrategy(Strategy inner, RoundSettings settings, Consumer<RoundReport> listener) {
    this(inner, settings, new Training(settings, listener), new Evaluation(settings));
  }

  private SecureStrategy(
      Strategy inner, RoundSettings settings, Training training, Evaluation evaluation) {
    this.inner = inner;
    this.settings = settings;
    this.training = training;
    this.evaluation = evaluation;
    this.watch = new StrategyWatch(inner, settings);
  }

  /** Calls the inner strategy's own {@code start}, with a grid that makes its rounds secure. */
  public Result run(Grid grid, BiFunction<Strategy, Grid, Result> start) {
    UnaryOperator<Strategy> wrap =
        other -> new SecureStrategy(other, settings, training, evaluation);
    Result result = start.apply(inner, new SecureGrid(grid, wrap, training, evaluation));
    training.endRun();
    return result;
  }

  @Override
  public List<Message> configureTrain(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    if (unsaved && !(inner instanceof PythonStrategy)) {
      settings.warnOnce(
          "The checkpoints lack the ranges and the privacy spent, so a resumed run would start them"
              + " afresh; have the strategy that wraps SecureAggregation pass on state() and"
              + " restore()");
    }
    WriteAhead.recover(settings.server);
    return training.invite(round, inner.configureTrain(round, arrays, config, grid), grid);
  }

  @Override
  public Message receive(Message reply) {
    return training.receive(reply);
  }

  @Override
  public Aggregate aggregateTrain(int round, List<Message> replies) {
    unsaved = Journal.current().isPresent();
    return training.complete(round, replies, averaged -> watch.aggregateTrain(round, averaged));
  }

  @Override
  public List<Message> configureEvaluate(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return evaluation.invite(
        round, () -> inner.configureEvaluate(round, arrays, config, grid), grid);
  }

  @Override
  public Optional<MetricRecord> aggregateEvaluate(int round, List<Message> replies) {
    List<Message> averaged = evaluation.complete(round, replies);
    return watch.aggregateEvaluate(round, averaged, evaluation.wasMasked());
  }

  @Override
  public String weightedByKey() {
    return settings.weight.name();
  }

  @Override
  public String summary() {
    return "SecureAggregation(" + inner.summary() + "; " + settings.server.describe() + ")";
  }

  @Override
  public ArrayRecord state() {
    unsaved = false;
    Map<String, Array> all = new LinkedHashMap<>(inner.state().asMap());
    settings
        .server
        .state()
        .forEach((key, value) -> all.put(STATE_PREFIX + key, Array.of(DType.FLOAT64, value)));
    return ArrayRecord.of(all);
  }

  @Override
  public void restore(ArrayRecord state) {
    Map<String, Double> own = new HashMap<>();
    Models.section(state, STATE_PREFIX)
        .asMap()
        .forEach((key, value) -> own.put(key, value.toDoubles()[0]));
    settings.server.restore(own);
    Map<String, Array> rest = new LinkedHashMap<>(state.asMap());
    rest.keySet().removeIf(name -> name.startsWith(STATE_PREFIX));
    inner.restore(ArrayRecord.of(rest));
  }
}
