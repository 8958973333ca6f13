package org.groupsecagg.benchmarks;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.ForkJoinPool;
import java.util.function.IntFunction;
import java.util.function.IntPredicate;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;

/**
 * Whole rounds of the real strategy and clients, from float arrays to bytes and back, each checked.
 * The parties last from round to round, so later rounds have the steady state's ranges.
 */
final class Workload implements Contender {
  static final int EXAMPLES = 600;
  private static final Duration DAY = Duration.ofDays(1);

  private final int dropped;
  private final List<float[]> models;
  private final SecureAggregation.Builder builder;
  private final List<DirectGrid.Node> nodes = new ArrayList<>();
  private Strategy strategy;
  private IntPredicate inPython = node -> false;
  private double allowedError;

  /**
   * Where there are fewer models than clients, clients share them in turn. A round that all must
   * survive takes one exchange.
   */
  Workload(
      int clients, int survivors, int colluders, int dropped, List<float[]> models, int threads) {
    this.dropped = dropped;
    this.models = models;
    this.allowedError = 1e-6 * Math.max(1, clients / 100.0);
    builder =
        SecureAggregation.builder(FedAvg.builder().fractionEvaluate(0).build())
            .colluders(colluders)
            .executor(ForkJoinPool.commonPool(), threads)
            .timeout(DAY);
    strategy = (survivors < clients ? builder.survivors(survivors) : builder.oneExchange()).build();
    for (int node = 0; node < clients; node++) {
      nodes.add(java(node, threads, k -> model(models.get(k % models.size()))));
    }
  }

  /** The headline case: 20 clients, of which 16 must survive and 2 drop. */
  static Workload headline(int colluders, List<float[]> models) {
    return new Workload(20, 16, colluders, 2, models, 1);
  }

  /** The same clients in one exchange, which lets none of them drop. */
  static Workload pairwise(List<float[]> models) {
    return new Workload(20, 20, 1, 0, models, 1);
  }

  /** Packs, and allows an error of 1% of the largest change. */
  Workload packed() {
    strategy = builder.packed().build();
    allowedError = 0.005;
    return this;
  }

  /** Makes each model's bytes once, and not in each client's time, so that a large cohort fits. */
  Workload sharingBytes() {
    List<ArrayRecord> trained = models.stream().map(Workload::model).toList();
    IntStream.range(0, nodes.size())
        .forEach(node -> nodes.set(node, java(node, 1, k -> trained.get(k % trained.size()))));
    return this;
  }

  /** Gives these clients' places to Python clients. */
  Workload withPython(Child python, IntPredicate which) {
    DirectGrid.Node clients = python.clients();
    IntStream.range(0, nodes.size()).filter(which).forEach(node -> nodes.set(node, clients));
    inPython = which;
    return this;
  }

  private static DirectGrid.Node java(int node, int threads, IntFunction<ArrayRecord> trained) {
    return DirectGrid.Node.of(
        node,
        ClientApp.create()
            .onTrain(
                (message, context) ->
                    message.reply(RecordDict.trained(trained.apply(node), EXAMPLES)))
            .with(
                SecureAggregationMod.builder()
                    .executor(ForkJoinPool.commonPool(), threads)
                    .build()));
  }

  /** Returns random models. */
  static List<float[]> models(int count, int parameters) {
    SplittableRandom random = new SplittableRandom(1);
    List<float[]> models = Stream.generate(() -> new float[parameters]).limit(count).toList();
    for (float[] model : models) {
      for (int i = 0; i < parameters; i++) {
        model[i] = random.nextFloat() - 0.5f;
      }
    }
    return models;
  }

  static ArrayRecord model(float[] values) {
    return ArrayRecord.of("w", Array.of(values));
  }

  static <T> double median(List<T> items, ToDoubleFunction<T> value) {
    return items.stream().mapToDouble(value).sorted().toArray()[items.size() / 2];
  }

  @Override
  public Timing round(boolean countBytes) {
    float[] zeros = new float[models.get(0).length];
    DirectGrid grid = new DirectGrid(nodes, this::drops, countBytes);
    float[] average = run(grid, model(zeros)).get("w").toFloats();
    var steps = grid.serverMillis();
    int[] finished = IntStream.range(0, nodes.size()).filter(k -> !drops(k)).toArray();
    int[] python = Arrays.stream(finished).filter(inPython).toArray();
    boolean mixed = python.length > 0 && python.length < finished.length;
    int[] timed = mixed ? Arrays.stream(finished).filter(inPython.negate()).toArray() : finished;
    return new Timing(
        mean(grid.nanos, timed) / 1e6,
        Arrays.stream(timed).mapToLong(k -> grid.nanos[k]).max().orElseThrow() / 1e6,
        steps.values().stream().mapToDouble(millis -> millis).sum(),
        mean(grid.uploads, finished) / zeros.length,
        checked(average, finished),
        Arrays.stream(grid.downloads).max().orElseThrow(),
        steps,
        mixed ? mean(grid.nanos, python) / 1e6 : null);
  }

  /** Dropouts are spread evenly, since neither design costs the same in every place. */
  private boolean drops(int node) {
    return node * dropped % nodes.size() < dropped;
  }

  private static double mean(long[] values, int[] nodes) {
    return Arrays.stream(nodes).mapToLong(k -> values[k]).average().orElseThrow();
  }

  ArrayRecord run(Grid grid, ArrayRecord global) {
    Result result = strategy.start(grid, global, RunOptions.builder(1).timeout(DAY).build());
    if (!result.skippedRounds().isEmpty()) {
      throw new IllegalStateException("the round failed: " + result.skippedRounds());
    }
    return result.arrays();
  }

  private double checked(float[] average, int[] finished) {
    double[] sum = new double[average.length];
    int[] counts = new int[models.size()];
    Arrays.stream(finished).forEach(k -> counts[k % counts.length]++);
    for (int m = 0; m < counts.length; m++) {
      float[] model = models.get(m);
      for (int i = 0; i < sum.length; i++) {
        sum[i] += counts[m] * (double) model[i];
      }
    }
    double error =
        IntStream.range(0, sum.length)
            .mapToDouble(i -> Math.abs(sum[i] / finished.length - average[i]))
            .max()
            .orElseThrow();
    if (!(error <= allowedError)) {
      throw new IllegalStateException("the average is off by " + error);
    }
    return error;
  }
}
