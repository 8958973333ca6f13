package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.nio.file.Path;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.function.IntFunction;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.RunOptions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Every round is precise, however its changes differ from those of the round before. */
class RefinementTest {
  private static final int LENGTH = 200;
  private static final double INFINITY = Double.POSITIVE_INFINITY;

  private final Random random = new Random(1);
  private Rig rig = new Rig(5, LENGTH);
  private SteppedRun run;
  private double promise = 1e-3;

  /** Runs a round in which each client adds normal noise of its own size to the global model. */
  private void step(IntToDoubleFunction size) {
    reply((k, value) -> value + size.applyAsDouble(k) * random.nextGaussian());
  }

  private void steps(double... sizes) {
    Arrays.stream(sizes).forEach(size -> step(k -> size));
  }

  private void reply(BiFunction<Integer, Double, Double> train) {
    double[] global = rig.global.get("w").toDoubles();
    for (int k = 0; k < rig.models.size(); k++) {
      int client = k;
      rig.models.set(
          k, Rig.model(Arrays.stream(global).map(value -> train.apply(client, value)).toArray()));
    }
    round();
  }

  /** Runs a round, checks that it is precise and quiet, and takes its average as the next model. */
  private Aggregate.Completed round() {
    run = run == null ? new SteppedRun(rig) : run;
    Aggregate.Completed done = run.round().orElseThrow(() -> new AssertionError(rig.report()));
    done.arrays()
        .asMap()
        .forEach(
            (name, array) ->
                assertThat(Deviation.of(rig, name, array))
                    .as("round %d", rig.report().round())
                    .matches(found -> found.isWithin(promise)));
    assertThat(rig.report().warnings()).isEmpty();
    assertThat(rig.report().imprecise()).isEmpty();
    rig.global = done.arrays();
    return done;
  }

  private List<Integer> refinedRounds() {
    return rig.reports.stream().filter(RoundReport::refined).map(RoundReport::round).toList();
  }

  private void pack() {
    rig.builder.packed();
    promise = 2e-2;
  }

  @ParameterizedTest
  @CsvSource({"5e4, 1", "1e9, 1", "1e-9, 1", "1e-15, 1", "0.01, 0"})
  void aFirstStepOfAnySizeIsPrecise(double size, long refined) {
    rig.models.replaceAll(old -> Rig.model(random.doubles(LENGTH, -size, size).toArray()));
    MetricRecord metrics = round().metrics();
    assertThat(metrics.getLong("groupsecagg.refined")).isEqualTo(refined);
    assertThat(metrics.getLong("groupsecagg.clipped")).isZero();
    assertThat(run.requests(Exchange.REFINE)).hasSize(5 * (int) refined);
  }

  /** The second round's sum is void, and the fourth's too coarse. */
  @ParameterizedTest
  @CsvSource({
    "COMPACT, false, 3",
    "COMPACT, true, 2",
    "CODED, false, 3",
    "CODED, true, 2",
    "PAPER, false, 3",
    "PAPER, true, 2",
    "PAIRWISE, false, 2",
    "PAIRWISE, true, 1"
  })
  void everyDesignRefinesInOneMoreExchange(Design design, boolean keysAhead, int exchanges) {
    rig.builder.design(design);
    if (keysAhead) {
      rig.builder.twoExchanges();
    }
    Collections.copy(rig.examples, List.of(20L, 50L, 90L, 200L, 640L));
    steps(1e-2, 1e3, 1e3, 1e-5, 1e-5);
    assertThat(refinedRounds()).containsExactly(2, 4);
    assertThat(rig.reports.stream().skip(1).map(report -> report.exchanges().size()))
        .containsExactly(exchanges + 1, exchanges, exchanges + 1, exchanges);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aWarmUpIsNotClipped(boolean hidden) {
    if (hidden) {
      rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    } else {
      rig.builder.twoExchanges();
    }
    steps(1e-12, 1e-8, 1e-4, 1);
    assertThat(refinedRounds()).containsExactly(1, 2, 3, 4);
  }

  @Test
  void aLayerThatIsUnfrozenIsNotClipped() {
    rig.builder.twoExchanges();
    steps(1e-9, 0, 0, 0.1, 0.1);
    assertThat(refinedRounds()).containsExactly(1, 4);
  }

  @Test
  void aFallingLearningRateStaysPreciseWhenPacked() {
    pack();
    steps(0.1, 0.1, 1e-3, 1e-5, 1e-5);
    assertThat(refinedRounds()).containsExactly(3, 4);
    assertThat(rig.report().exchanges().get(1).bytesReceived())
        .isLessThan(rig.reports.get(0).exchanges().get(1).bytesReceived() - 5 * LENGTH);
  }

  @Test
  void oneExplosionLeavesNoWideRangeBehind() {
    steps(1e-2);
    step(k -> k == 2 ? 1e8 : 1e-2);
    steps(1e-2, 1e-2, 1e-2);
    assertThat(refinedRounds()).containsExactly(2, 3);
  }

  @Test
  void repliesThatAreDifferencesArePrecise() {
    for (int round = 1; round <= 3; round++) {
      rig.global = Rig.model(random.doubles(LENGTH, -100, 100).toArray());
      reply((k, value) -> 1e-7 * random.nextGaussian());
    }
    assertThat(refinedRounds()).containsExactly(1);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void prunedWeightsAreExactlyZero(boolean packed) {
    if (packed) {
      pack();
    }
    rig.global = Rig.model(random.doubles(LENGTH, -1, 1).toArray());
    for (double threshold : new double[] {0.2, 0.4, 0.6}) {
      double[] before = rig.global.get("w").toDoubles();
      reply((k, value) -> Math.abs(value) < threshold ? 0 : value + 0.01 * random.nextGaussian());
      double[] after = rig.global.get("w").toDoubles();
      assertThat(IntStream.range(0, LENGTH))
          .allMatch(i -> (after[i] == 0) == (Math.abs(before[i]) < threshold));
    }
  }

  @Test
  void observersThatStartAtInfinityAreAveraged() {
    rig.global = Rig.model(INFINITY, -INFINITY);
    reply((k, value) -> -Math.signum(value) * (k + 1));
    assertThat(rig.global.get("w").toDoubles()).containsExactly(new double[] {-3, 3}, within(1e-6));
  }

  /** The larger size makes the first sum void, so that the flags travel in the refinement. */
  @ParameterizedTest
  @ValueSource(doubles = {1, 1e-12, 1e6})
  void anInfinityStaysIfAnyClientKeepsIt(double size) {
    rig.global = Rig.model(INFINITY, -INFINITY, INFINITY, 0);
    for (int k = 0; k < 5; k++) {
      rig.models.set(k, Rig.model(INFINITY, k == 3 ? -INFINITY : size, size * k, size));
    }
    assertThat(round().arrays().get("w").toDoubles()).startsWith(INFINITY, -INFINITY);
    assertThat(rig.report().refined()).isEqualTo(size != 1);
  }

  @Test
  void anInfinityThatWasLeftAloneForRoundsCanBeReplaced() {
    rig.global = Rig.model(INFINITY, 1);
    steps(0, 0);
    reply((k, value) -> Double.isInfinite(value) ? k : value);
    assertThat(rig.global.get("w").toDoubles()).containsExactly(new double[] {2, 1}, within(1e-6));
  }

  @Test
  void hiddenMetricsComeThroughAVoidSumAndACoarseOne() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    IntFunction<RecordDict> plain = rig.replies;
    rig.replies = k -> plain.apply(k).with("metrics", plain.apply(k).metrics().with("loss", k));
    for (double size : new double[] {1e6, 1e-3}) {
      rig.global = Rig.model(new double[LENGTH]);
      rig.models.replaceAll(old -> Rig.model(random.doubles(LENGTH, -size, size).toArray()));
      assertThat(round().metrics().getDouble("loss")).isCloseTo(2, within(1e-5));
    }
    assertThat(refinedRounds()).containsExactly(1, 2);
  }

  @Test
  void afterACoarseSumOnlyTheCoarseTensorIsSentAgain() {
    rig.global = rig.global.with("bias", Array.of(0, 0));
    rig.models.replaceAll(model -> model.with("bias", Array.of(1e-9f, 2e-9f)));
    rig.assertAverageWithout();
    assertThat(rig.sent(Exchange.REFINE))
        .hasSize(5)
        .allMatch(reply -> Rig.symbols(reply).length < 10);
  }

  @Test
  void aChangeTooLargeToMeasureCostsThatClientItsPlace() {
    rig.models.set(1, Rig.model(random.doubles(LENGTH, 1e200, 1e300).toArray()));
    rig.assertAverageWithout(1);
    assertThat(rig.report().dropouts().get(1L).code()).isEqualTo(ErrorCode.UNUSABLE_UPDATE);
    assertThat(rig.reason(1)).contains("'w'", "too large to measure");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aSteadyRunNeverRefines(boolean packed) {
    if (packed) {
      pack();
    }
    IntStream.range(0, 30).forEach(round -> steps(0.01));
    assertThat(refinedRounds()).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void norDoesOneWithALightClientFarFromTheRest(boolean packed) {
    rig = new Rig(12, LENGTH);
    if (packed) {
      pack();
    }
    rig.examples.set(0, 1L);
    IntStream.range(0, 12).forEach(round -> step(k -> k == 0 ? 0.5 : 0.01));
    assertThat(refinedRounds()).isEmpty();
  }

  @Test
  void norDoesAPackedOneWithASingleBias() {
    pack();
    rig.global = Rig.model(0);
    IntStream.range(0, 30).forEach(round -> steps(0.01));
    assertThat(refinedRounds()).isEmpty();
  }

  @Test
  void largeChangesOfIntegersAreJudgedLikeThoseOfFloats() {
    rig.global = ArrayRecord.of("w", Array.of(DType.INT64, 0, 0));
    for (int round = 1; round <= 3; round++) {
      double size = 1e9 * round;
      rig.models.replaceAll(
          old -> ArrayRecord.of("w", Array.of(DType.INT64, size, size + random.nextInt(1000))));
      round();
    }
    assertThat(refinedRounds()).containsExactly(1);
  }

  @Test
  void aHundredClientsRefineOnlyWhenTheirChangesJump() {
    rig = new Rig(100, LENGTH);
    // Of all designs this one has the fewest key agreements.
    rig.builder.oneExchange();
    steps(0.01, 0.01, 0.01, 1e9);
    assertThat(refinedRounds()).containsExactly(4);
  }

  @Test
  void aCheckpointKeepsTheRangesAndThePacking(@TempDir Path folder) {
    pack();
    rig.replies =
        k -> RecordDict.trained(Rig.model(random.doubles(LENGTH, 1e-12, 2e-12).toArray()), 100);
    rig.run(RunOptions.builder(1).checkpoints(folder).build());
    rig.traffic.clear();
    rig.run(RunOptions.builder(2).checkpoints(folder).build());
    assertThat(refinedRounds()).containsExactly(1);
    assertThat(rig.sent(Exchange.MASK))
        .hasSize(5)
        .allMatch(reply -> Rig.symbols(reply).length < 2 * 128 + LENGTH);
  }
}
