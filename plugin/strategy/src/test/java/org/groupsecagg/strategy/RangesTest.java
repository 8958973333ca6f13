package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Random;
import java.util.function.IntToDoubleFunction;
import java.util.function.UnaryOperator;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.RunOptions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * With a client of 0.2.0 no sum can be refined. Ranges then follow the updates, and say so where
 * they cannot.
 */
class RangesTest {
  private final Random random = new Random(1);
  private final Rig rig = new Rig(5, 0);

  /** Runs a round for each size, from zeros, and returns each round's relative L2 error. */
  private List<Double> errors(Rig rig, double... sizes) {
    rig.secondVersion(0);
    SecureAggregation strategy = rig.builder.build();
    ArrayRecord zeros = Rig.model(new double[501]);
    List<Double> errors = new ArrayList<>();
    try (InProcessGrid grid =
        InProcessGrid.builder(rig.clients()).observer(rig.traffic::add).build()) {
      for (double size : sizes) {
        rig.models.replaceAll(
            old ->
                Rig.model(
                    DoubleStream.generate(() -> size * random.nextGaussian())
                        .limit(501)
                        .toArray()));
        int round = errors.size() + 1;
        List<Message> requests = strategy.configureTrain(round, zeros, ConfigRecord.empty(), grid);
        Aggregate result =
            strategy.aggregateTrain(round, grid.sendAndReceive(requests, Duration.ofMinutes(1)));
        double[] mean = ((Aggregate.Completed) result).arrays().get("w").toDoubles();
        double[] exact = new double[mean.length];
        for (ArrayRecord model : rig.models) {
          double[] values = model.get("w").toDoubles();
          Arrays.setAll(exact, i -> exact[i] + values[i] / rig.models.size());
        }
        errors.add(norm(i -> mean[i] - exact[i]) / norm(i -> exact[i]));
      }
    }
    return errors;
  }

  private static double norm(IntToDoubleFunction value) {
    return Math.sqrt(IntStream.range(0, 501).mapToDouble(value).map(v -> v * v).sum());
  }

  @ParameterizedTest
  @CsvSource({"5, 1e-15", "5, 1e-7", "5, 1e-3", "5, 1e9", "100, 1e-6"})
  void theSecondRoundIsPreciseAndTheFirstIsPreciseOrWarnedOf(int clients, double size) {
    Rig many = new Rig(clients, 0);
    List<Double> errors = errors(many, size, size);
    assertThat(errors.get(1)).isLessThan(1e-4);
    assertThat(many.report().warnings()).isEmpty();
    assertThat(many.report().settled()).isTrue();
    assertThat(many.reports.get(0).settled())
        .isEqualTo(size == 1e-3)
        .isEqualTo(errors.get(0) < 1e-3);
    assertThat(many.reports.get(0).warnings())
        .hasSize(size == 1e-3 ? 0 : 1)
        .allMatch(w -> w.contains("range"));
  }

  @Test
  void aRangeNarrowsAgainAfterASpike() {
    assertThat(errors(rig, 1e6, 1e6, 1e-6, 1e-6).get(3)).isLessThan(1e-4);
  }

  @Test
  void aNarrowRangeNeverClipsWhatTheWideOneCarries() {
    assertThat(errors(rig, 1e-12, 1e-12, 1, 0, 1e-12, 1).get(2)).isLessThan(1e-4);
    assertThat(rig.reports).allMatch(report -> report.clipped().isEmpty());
  }

  @Test
  void aClientThatHidesItsMetricsDoesNotSayWhetherItFits() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    assertThat(errors(rig, 1e-12, 1, 1).get(2)).isLessThan(1e-4);
    assertThat(rig.reports.get(1).clipped()).containsKey("w");
  }

  @Test
  void aSetRangeStaysAndIsNamed() {
    rig.builder.range(8);
    assertThat(errors(rig, 1e-12, 1e-12).get(1)).isGreaterThan(0.5);
    assertThat(rig.report().warnings())
        .singleElement()
        .asString()
        .contains("'w'", "narrower range");
    assertThat(rig.report().settled()).isTrue();
  }

  @ParameterizedTest
  @CsvSource({"1, 0, false", "2, 1, false", "2, 1e-9, true"})
  void aFederationsFloorIsKeptAndNamed(
      int version, double floor, boolean precise, @TempDir Path folder) throws IOException {
    FederationTest.federate(rig, folder, version, "{\"minRange\": " + floor + "}");
    assertThat(errors(rig, 1e-7, 1e-7).get(1) < 1e-4).isEqualTo(precise);
    assertThat(rig.report().warnings())
        .hasSize(precise ? 0 : 1)
        .allMatch(w -> w.contains("minRange"));
  }

  /** With two honest clients, the exact mean size and the sum would give both values. */
  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void theServerLearnsOnlyARoughSizeOfTheChanges(boolean older) {
    Rig three = new Rig(3, 1);
    if (older) {
      three.secondVersion(0);
    }
    three.models.replaceAll(old -> Rig.model(1));
    DoubleSummaryStatistics sizes = new DoubleSummaryStatistics();
    for (int run = 0; run < 40; run++) {
      SecureAggregation strategy = three.builder.build();
      try (InProcessGrid grid = InProcessGrid.of(three.clients())) {
        strategy.start(grid, three.global, 1);
      }
      sizes.accept(strategy.state().get("groupsecagg.largest/w").toDoubles()[0]);
    }
    assertThat(sizes.getMin()).isBetween(0.5, 0.96);
    assertThat(sizes.getMax()).isBetween(1.04, 1.5);
  }

  @Test
  void aNarrowRangeOutlivesARestart(@TempDir Path folder) {
    Rig small = new Rig(5, 3);
    small.secondVersion(0);
    small.models.replaceAll(old -> Rig.model(1e-12, 2e-12, 3e-12));
    small.run(RunOptions.builder(1).checkpoints(folder).build());
    small.run(RunOptions.builder(2).checkpoints(folder).build());
    assertThat(small.report().errorBound()).isLessThan(1e-17);
  }

  @Test
  void packingHalvesTheUploadFromTheSecondRoundWithinItsBound() {
    rig.builder.packed();
    assertThat(errors(rig, 0.01, 0.01).get(1)).isBetween(1e-4, 0.01);
    assertThat(rig.sent(Exchange.MASK).stream().map(reply -> Rig.symbols(reply).length).distinct())
        .containsExactly(522, 270);
    assertThat(rig.reports).extracting(RoundReport::settled).containsExactly(false, true);
  }

  @Test
  void anUpdateTooLargeToPackGoesAtFullWidth() {
    rig.builder.packed();
    assertThat(errors(rig, 0.01, 0.1).get(1)).isLessThan(1e-4);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void variancesThatFallToZeroAreNotNegative(boolean older) {
    if (older) {
      rig.secondVersion(0);
    }
    double[] dead = new double[512];
    dead[0] = 5739;
    rig.global = Rig.model(Arrays.stream(dead).map(v -> Math.max(v, 1)).toArray());
    rig.models.replaceAll(old -> Rig.model(dead));
    double[] mean = rig.run(1).arrays().get("w").toDoubles();
    assertThat(mean).containsExactly(dead, within(1e-4));
    assertThat(Arrays.stream(mean).min().orElseThrow()).isZero();
  }

  @Test
  void settingsThatCannotCombineAreRefused(@TempDir Path folder) throws IOException {
    Privacy privacy = Privacy.of(1, 1);
    Federation old = Federation.load(FederationTest.federate(rig, folder, "{}"));
    List<UnaryOperator<SecureAggregation.Builder>> clashes =
        List.of(
            builder -> builder.packed().range(1),
            builder -> builder.packed().federation(old),
            builder -> builder.privacy(privacy).packed(),
            builder -> builder.privacy(privacy).range(1),
            builder -> builder.privacy(privacy).strict());
    for (UnaryOperator<SecureAggregation.Builder> clash : clashes) {
      assertThatThrownBy(clash.apply(SecureAggregation.builder(FedAvg.create()))::build)
          .isInstanceOf(IllegalArgumentException.class)
          .hasMessageContaining("unset");
    }
  }

  @Test
  void theFirstPackedRoundAllowsForAChangeFarSmallerThanTheFirst() {
    Rig many = new Rig(100, 0);
    double[] step = new Random(1).doubles(5000, -0.01, 0.01).toArray();
    many.global = Rig.model(DoubleStream.of(step).map(x -> 1).toArray());
    many.replies =
        k -> {
          double steps = many.reports.isEmpty() ? 1 : 1.155;
          return RecordDict.trained(
              Rig.model(DoubleStream.of(step).map(x -> 1 + steps * x).toArray()), 100);
        };
    many.builder.packed().design(Design.PAIRWISE);
    many.run(2);
    assertThat(many.reports).extracting(RoundReport::refined).containsExactly(false, false);
    assertThat(Rig.symbols(many.sent(Exchange.MASK).get(199)).length).isLessThan(3000);
  }
}
