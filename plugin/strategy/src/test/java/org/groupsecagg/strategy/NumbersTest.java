package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.Executor;
import java.util.function.Function;
import java.util.function.IntFunction;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class NumbersTest {
  private final Rig rig = new Rig(5, 50);

  @ParameterizedTest
  @CsvSource({
    "3, 1, 1",
    "3, 1000000000, 1000000000",
    "20, 1, 1000000000",
    "40, 1, 1",
    "100, 1, 1000000000",
    "40, 1000000000, 1000000000"
  })
  void anyExampleCountsGiveTheAverage(int clients, long least, long most) {
    Rig many = new Rig(clients, 2000);
    Random random = new Random(1);
    many.examples.replaceAll(
        count -> Math.round(least * Math.pow((double) most / least, random.nextDouble())));
    many.assertAverageWithout();
  }

  @Test
  void clientsWithNoUsableCountSitOut() {
    Rig seven = new Rig(7, 10);
    seven.examples.set(0, 0L);
    seven.examples.set(1, -5L);
    IntFunction<RecordDict> usual = seven.replies;
    seven.replies = k -> k == 2 ? usual.apply(k).without("metrics") : usual.apply(k);
    seven.assertAverageWithout(0, 1, 2);
    assertThat(seven.reason(0)).contains("no examples");
    assertThat(seven.reason(1)).contains("got -5");
    assertThat(seven.reason(2)).contains("missing");
  }

  @Test
  void allCountsZeroSkipsTheRound() {
    rig.examples.replaceAll(count -> 0L);
    rig.assertSkipped("at least one example");
  }

  @Test
  void losingTheDominantClientAbandonsTheRoundBeforeUnmasking() {
    rig.examples.set(2, 1_000_000_000L);
    rig.drops.put(2L, Exchange.MASK);
    rig.assertSkipped("abandoned before unmasking");
    assertThat(rig.sent(Exchange.UNMASK)).isEmpty();
  }

  @Test
  void aDominantClientIsWarnedOf() {
    rig.examples.set(2, 1_000_000L);
    rig.assertAverageWithout();
    assertThat(rig.report().warnings()).singleElement().asString().contains("client 2", "exposes");
  }

  @Test
  void clippingIsReportedAndTheRangeWidensEvenAcrossARestart(@TempDir Path checkpoints) {
    rig.secondVersion(0);
    rig.global = rig.global.with("bias", Array.of(0, 0));
    rig.models.replaceAll(model -> model.with("bias", Array.of(1, 50)));
    Result first = rig.run(RunOptions.builder(1).checkpoints(checkpoints).build());
    assertThat(rig.report().clipped()).isEqualTo(Map.of("bias", 5));
    assertThat(rig.report().warnings()).singleElement().asString().contains("'bias'", "widens");
    assertThat(first.trainMetrics().get(1).getLong("groupsecagg.clipped")).isEqualTo(5);
    assertThat(first.arrays().get("bias").toFloats())
        .containsExactly(new float[] {1, 8}, within(1e-5f));

    Result second = rig.run(RunOptions.builder(2).checkpoints(checkpoints).build());
    assertThat(rig.report().clipped()).isEmpty();
    assertThat(second.arrays().get("bias").toFloats())
        .containsExactly(new float[] {1, 50}, within(1e-5f));
  }

  @Test
  void aHugeValueThatSwampsItsTensorIsRefinedOrWarnedOf() {
    rig.global = rig.global.with("mask", Array.of(-1e9f, 0));
    rig.models.replaceAll(model -> model.with("mask", Array.of(-1e9f, 0.5f)));
    assertThat(rig.error(rig.run(1).arrays(), "mask")).isLessThan(1e-6);
    assertThat(rig.report().warnings()).isEmpty();
    rig.secondVersion(0);
    rig.run(1);
    assertThat(rig.report().warnings())
        .singleElement()
        .asString()
        .contains("'mask'", "rounding error");
  }

  @Test
  void strictModeDiscardsAClippedRound() {
    rig.builder.range(0.5).strict();
    rig.assertSkipped("[w]", "strict");
  }

  @ParameterizedTest
  @ValueSource(doubles = {Double.NaN, Double.POSITIVE_INFINITY, Double.NEGATIVE_INFINITY})
  void aClientThatIsNotFiniteDropsWithItsReason(double bad) {
    double[] values = new double[50];
    values[49] = bad;
    rig.models.set(1, Rig.model(values));
    rig.assertAverageWithout(1);
    assertThat(rig.reason(1)).contains("'w'", "NaN or infinity");
    rig.global = Rig.model(values);
    // Only a sum that can be refined can replace an infinity.
    rig.builder.range(8);
    rig.assertSkipped("global model", Double.isNaN(bad) ? "NaN" : "not finite");
  }

  @Test
  void everyTypeAndShapeIsKeptInAnyOrder() {
    Function<Integer, ArrayRecord> extras =
        k ->
            ArrayRecord.of("half", Array.of(DType.FLOAT16, k, 0.25))
                .with("scalar", Array.of(k).reshape())
                .with("empty", Array.of().reshape(3, 0))
                .with("steps", Array.of(DType.INT64, 0x1p40 + 1000 * k).reshape())
                .with("bytes", Array.of(DType.UINT8, 255, k))
                .with("flags", Array.of(DType.BOOL, 1, 0))
                .with("frozen", Array.of(0.1f, 1e6f));
    rig.global = extras.apply(0).with("w", rig.global.get("w"));
    for (int k = 0; k < 5; k++) {
      Map<String, Array> arrays =
          new TreeMap<>(
              k % 2 == 0 ? Comparator.<String>naturalOrder() : Comparator.<String>reverseOrder());
      arrays.putAll(extras.apply(k).with("w", rig.models.get(k).get("w")).asMap());
      rig.models.set(k, ArrayRecord.of(arrays));
    }
    ArrayRecord mean = rig.assertAverageWithout().arrays();
    assertThat(mean.asMap().keySet()).containsExactlyElementsOf(rig.global.asMap().keySet());
    for (String exact : List.of("empty", "steps", "bytes", "flags", "frozen")) {
      assertThat(mean.get(exact)).as(exact).isEqualTo(extras.apply(2).get(exact));
    }
    assertThat(mean.get("half").dtype()).isEqualTo(DType.FLOAT16);
    // Changed values are spread over their spacing, which is 2^-8 at most here.
    assertThat(mean.get("half").toDoubles()[0]).isCloseTo(2, within(0x1p-9));
    assertThat(mean.get("half").toDoubles()[1]).isEqualTo(0.25);
    assertThat(mean.get("scalar").shape()).isEmpty();
    assertThat(rig.error(mean, "scalar")).isLessThan(1e-6);
  }

  @Test
  void aClientWithAnotherShapeNameOrTypeDropsWithItsReason() {
    Rig six = new Rig(6, 4);
    six.models.set(0, ArrayRecord.of("w", six.models.get(0).get("w").reshape(2, 2)));
    six.models.set(1, ArrayRecord.of("v", six.models.get(1).get("w")));
    six.models.set(2, ArrayRecord.of("w", Array.of(DType.INT32, 1, 2, 3, 4)));
    six.assertAverageWithout(0, 1, 2);
    assertThat(six.reason(0)).contains("'w'", "[2, 2]", "[4]");
    assertThat(six.reason(1)).contains("'w' is missing", "'v'");
    assertThat(six.reason(2)).contains("int32", "float64");
  }

  @Test
  void threadsGiveTheSameAverage() {
    Rig large = new Rig(4, 300_001);
    Executor executor = task -> new Thread(task).start();
    large.builder.executor(executor, 3);
    large.mods = k -> SecureAggregationMod.builder().executor(executor, 1 + k).build();
    large.assertAverageWithout();
  }
}
