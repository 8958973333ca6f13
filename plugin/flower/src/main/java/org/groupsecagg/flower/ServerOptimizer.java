package org.groupsecagg.flower;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;
import org.groupsecagg.flower.internal.Deltas;
import org.groupsecagg.flower.internal.Elements;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.TensorType;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A strategy that treats FedAvg's result as a step for an optimiser on the server. Integer arrays
 * are counters, not weights, so they take the plain average. So does a tensor that is new or has
 * changed its shape, and its moments start again.
 *
 * <p>A step may overshoot, and a negative variance makes a model give NaN. So where neither the
 * global tensor nor the average has a negative value, an element that would turn negative takes the
 * average, and loses its moments. So does an infinity.
 */
abstract class ServerOptimizer implements Strategy {
  private static final Logger LOG = LoggerFactory.getLogger(Strategy.class);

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
                next.put(name, isWeights(name, mean) ? move(round, name, mean, nextState) : mean));
    try {
      Models.checkFinite(ArrayRecord.of(next), global);
    } catch (IllegalArgumentException e) {
      return new Aggregate.Skipped("after the server's step, " + e.getMessage());
    }
    state = nextState;
    return new Aggregate.Completed(ArrayRecord.of(next), average.metrics());
  }

  private boolean isWeights(String name, Array mean) {
    return mean.dtype().isFloat()
        && global.has(name)
        && global.get(name).shape().equals(mean.shape());
  }

  /** Works in blocks, so that no tensor is ever held as float64 but the moments. */
  private Array move(int round, String name, Array mean, Map<String, Array> nextState) {
    Array before = global.get(name);
    DType dtype =
        before.dtype().isFloat() ? Models.commonType(before.dtype(), mean.dtype()) : mean.dtype();
    double least = hasNegative(before) || hasNegative(mean) ? Double.NEGATIVE_INFINITY : 0;
    // The moments are float64, so they can pass 2 GiB where the tensor does not.
    new TensorType(DType.FLOAT64, TensorType.of(mean).shape()).arrayShape(key(0, name));
    ByteBuffer moved = Elements.allocate(dtype, mean.size());
    ByteBuffer[] kept = new ByteBuffer[moments];
    Arrays.setAll(kept, m -> Elements.allocate(DType.FLOAT64, mean.size()));
    for (int at = 0; at < mean.size(); at += Deltas.BLOCK) {
      int count = Math.min(Deltas.BLOCK, mean.size() - at);
      double[] start = block(before, at, count);
      double[] average = block(mean, at, count);
      double[][] values = new double[moments][];
      for (int m = 0; m < moments; m++) {
        Array saved = state.get(key(m, name));
        values[m] =
            saved == null || saved.size() != mean.size()
                ? new double[count]
                : block(saved, at, count);
      }
      double[] weights = start.clone();
      step(round, weights, average, values);
      for (int i = 0; i < count; i++) {
        boolean plain = weights[i] < least || Double.isInfinite(start[i]);
        Elements.put(dtype, moved, at + i, plain ? average[i] : weights[i]);
        for (int m = 0; m < moments; m++) {
          Elements.put(DType.FLOAT64, kept[m], at + i, plain ? 0 : values[m][i]);
        }
      }
    }
    for (int m = 0; m < moments; m++) {
      nextState.put(key(m, name), Array.wrap(DType.FLOAT64, List.of(mean.size()), kept[m]));
    }
    return Array.wrap(dtype, mean.shape(), moved);
  }

  private static double[] block(Array array, int at, int count) {
    ByteBuffer data = array.data();
    double[] values = new double[count];
    Arrays.setAll(values, i -> Elements.get(array.dtype(), data, at + i));
    return values;
  }

  private static boolean hasNegative(Array array) {
    ByteBuffer data = array.data();
    return IntStream.range(0, array.size()).anyMatch(i -> Elements.get(array.dtype(), data, i) < 0);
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
  public String weightedByKey() {
    return base.weightedByKey();
  }

  @Override
  public ArrayRecord state() {
    return ArrayRecord.of(state);
  }

  @Override
  public void restore(ArrayRecord saved) {
    state = saved.asMap();
    if (state.keySet().stream().noneMatch(name -> name.startsWith(summary() + "/"))) {
      LOG.warn(
          "The checkpoint holds no moments of {}, so they start from zero, and the model will"
              + " differ from an unbroken run's",
          summary());
    }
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
