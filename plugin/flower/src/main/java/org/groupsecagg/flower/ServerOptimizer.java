package org.groupsecagg.flower;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.flower.internal.Models;

/**
 * A strategy that treats FedAvg's result as a step for an optimiser on the server. Integer arrays
 * are counters, not weights, so they take the plain average.
 */
abstract class ServerOptimizer implements Strategy {
  private final FedAvg base;
  private final int moments;
  private Map<String, Array> state = new LinkedHashMap<>();
  private ArrayRecord global = ArrayRecord.empty();

  ServerOptimizer(FedAvg base, int moments) {
    this.base = base;
    this.moments = moments;
  }

  /**
   * Moves {@code weights} given the clients' average, and updates the moments, which start at 0.
   */
  abstract void step(int round, double[] weights, double[] average, double[][] moments);

  @Override
  public List<Message> configureTrain(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    global = arrays;
    return base.configureTrain(round, arrays, config, grid);
  }

  @Override
  public Aggregate aggregateTrain(int round, List<Message> replies) {
    Aggregate aggregate = base.aggregateTrain(round, replies);
    if (!(aggregate instanceof Aggregate.Completed average)) {
      return aggregate;
    }
    Map<String, Array> next = new LinkedHashMap<>();
    Map<String, Array> nextState = new LinkedHashMap<>();
    average
        .arrays()
        .asMap()
        .forEach(
            (name, mean) ->
                next.put(name, mean.dtype().isFloat() ? move(round, name, mean, nextState) : mean));
    try {
      Models.checkFinite(ArrayRecord.of(next));
    } catch (IllegalArgumentException e) {
      return new Aggregate.Skipped("after the server's step, " + e.getMessage());
    }
    state = nextState;
    return new Aggregate.Completed(ArrayRecord.of(next), average.metrics());
  }

  private Array move(int round, String name, Array mean, Map<String, Array> nextState) {
    double[] weights = global.get(name).toDoubles();
    double[][] values = new double[moments][];
    for (int i = 0; i < moments; i++) {
      Array saved = state.get(key(i, name));
      values[i] = saved == null ? new double[weights.length] : saved.toDoubles();
    }
    step(round, weights, mean.toDoubles(), values);
    for (int i = 0; i < moments; i++) {
      nextState.put(key(i, name), Array.of(DType.FLOAT64, values[i]));
    }
    return Array.wrap(mean.dtype(), mean.shape(), Array.of(mean.dtype(), weights).data());
  }

  private String key(int moment, String name) {
    return summary() + "/" + moment + "/" + name;
  }

  @Override
  public List<Message> configureEvaluate(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return base.configureEvaluate(round, arrays, config, grid);
  }

  @Override
  public Optional<MetricRecord> aggregateEvaluate(int round, List<Message> replies) {
    return base.aggregateEvaluate(round, replies);
  }

  @Override
  public ArrayRecord state() {
    return ArrayRecord.of(state);
  }

  @Override
  public void restore(ArrayRecord saved) {
    state = saved.asMap();
  }

  static double positive(String name, double value) {
    if (!(value > 0 && Double.isFinite(value))) {
      throw new IllegalArgumentException(name + " must be above 0, got " + value);
    }
    return value;
  }

  static double decay(String name, double value) {
    if (!(value >= 0 && value < 1)) {
      throw new IllegalArgumentException(name + " must be at least 0 and below 1, got " + value);
    }
    return value;
  }
}
