package org.groupsecagg.benchmarks;

import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.Executor;
import java.util.concurrent.ForkJoinPool;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;

/** Whole rounds of the real strategy and mod, from float arrays to bytes and back, each checked. */
record Workload(
    int clients, int survivors, int colluders, int dropped, List<float[]> models, int threads)
    implements Contender {
  static final int EXAMPLES = 600;
  private static final Executor POOL = ForkJoinPool.commonPool();

  /** What a round took. Clients are those that finish it. */
  record Timing(
      double clientMillis,
      double slowestClientMillis,
      double serverMillis,
      double uploadBytesPerParameter,
      double error) {}

  /** The headline case: 20 clients, of which 16 must survive and 2 drop. */
  static Workload headline(int colluders, List<float[]> models) {
    return new Workload(20, 16, colluders, 2, models, 1);
  }

  /** Returns random models. Where there are fewer than clients, clients share them in turn. */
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

  /**
   * Runs the contenders in turn, so that the machine's drift hits all alike. Returns each one's
   * medians, after half as many rounds again to warm up. Bytes are counted in the first round.
   */
  static List<Timing> medians(int repeats, Contender... contenders) {
    List<List<Timing>> runs =
        IntStream.range(0, repeats + repeats / 2)
            .mapToObj(i -> Stream.of(contenders).map(contender -> contender.round(i == 0)).toList())
            .toList();
    return IntStream.range(0, contenders.length)
        .mapToObj(
            i -> {
              List<Timing> warm = runs.stream().skip(repeats / 2).map(run -> run.get(i)).toList();
              return new Timing(
                  median(warm, Timing::clientMillis),
                  median(warm, Timing::slowestClientMillis),
                  median(warm, Timing::serverMillis),
                  runs.get(0).get(i).uploadBytesPerParameter(),
                  median(warm, Timing::error));
            })
        .toList();
  }

  static <T> double median(List<T> items, ToDoubleFunction<T> value) {
    return items.stream().mapToDouble(value).sorted().toArray()[items.size() / 2];
  }

  @Override
  public Timing round(boolean countBytes) {
    Mod mod = SecureAggregationMod.builder().executor(POOL, threads).build();
    List<ClientApp> apps =
        IntStream.range(0, clients)
            .mapToObj(
                k ->
                    ClientApp.create()
                        .onTrain(
                            (message, context) ->
                                message.reply(
                                    RecordDict.trained(
                                        model(models.get(k % models.size())), EXAMPLES)))
                        .with(mod))
            .toList();
    DirectGrid grid = new DirectGrid(apps, dropped, countBytes);
    float[] zeros = new float[models.get(0).length];

    long start = System.nanoTime();
    float[] average = run(grid, model(zeros)).get("w").toFloats();
    long server = System.nanoTime() - start - grid.away;

    return new Timing(
        Arrays.stream(grid.nanos, dropped, clients).average().orElseThrow() / 1e6,
        Arrays.stream(grid.nanos).max().orElseThrow() / 1e6,
        server / 1e6,
        Arrays.stream(grid.uploads, dropped, clients).average().orElseThrow() / zeros.length,
        checked(average));
  }

  ArrayRecord run(Grid grid, ArrayRecord global) {
    Duration day = Duration.ofDays(1);
    Strategy strategy =
        SecureAggregation.builder(FedAvg.builder().fractionEvaluate(0).build())
            .survivors(survivors)
            .colluders(colluders)
            .executor(POOL, threads)
            .timeout(day)
            .build();
    Result result = strategy.start(grid, global, RunOptions.builder(1).timeout(day).build());
    if (!result.skippedRounds().isEmpty()) {
      throw new IllegalStateException("the round failed: " + result.skippedRounds());
    }
    return result.arrays();
  }

  private double checked(float[] average) {
    double[] sum = new double[average.length];
    int[] counts = new int[models.size()];
    IntStream.range(dropped, clients).forEach(k -> counts[k % counts.length]++);
    for (int m = 0; m < counts.length; m++) {
      float[] model = models.get(m);
      for (int i = 0; i < sum.length; i++) {
        sum[i] += counts[m] * (double) model[i];
      }
    }
    double error =
        IntStream.range(0, sum.length)
            .mapToDouble(i -> Math.abs(sum[i] / (clients - dropped) - average[i]))
            .max()
            .orElseThrow();
    if (!(error <= 1e-6)) {
      throw new IllegalStateException("the average is off by " + error);
    }
    return error;
  }
}
