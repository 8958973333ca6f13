package org.groupsecagg.flower;

import static java.lang.Float.NEGATIVE_INFINITY;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.groupsecagg.flower.Clients.model;
import static org.groupsecagg.flower.Clients.replying;

import java.util.Arrays;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

class RepliesOfRealModelsTest {
  private static Result average(ArrayRecord global, RecordDict... replies) {
    try (InProcessGrid grid =
        InProcessGrid.of(Arrays.stream(replies).map(r -> replying(r)).toList())) {
      return FedAvg.create().start(grid, global, 1);
    }
  }

  private static RecordDict reply(ArrayRecord arrays, double examples) {
    return RecordDict.of("arrays", arrays)
        .with("metrics", MetricRecord.of("num-examples", examples));
  }

  /** Runs two clients that return the same in each round. */
  private static Result follow(
      Strategy strategy, ArrayRecord global, int rounds, IntFunction<ArrayRecord> byRound) {
    ClientApp app =
        ClientApp.create()
            .onTrain(
                (message, context) ->
                    message.reply(
                        reply(byRound.apply(Integer.parseInt(message.metadata().groupId())), 1)));
    try (InProcessGrid grid = InProcessGrid.of(List.of(app, app))) {
      return strategy.start(grid, global, rounds);
    }
  }

  private static FedAvg base() {
    return FedAvg.builder().fractionEvaluate(0).build();
  }

  static Stream<Strategy> optimisers() {
    return Stream.of(FedAdam.of(base()), FedAvgM.of(base(), 1, 0.9));
  }

  @Test
  void theNewModelHasTheTensorsThatMostClientsReturn() {
    ArrayRecord global = model(0, 0).with("frozen", Array.of(7));
    assertThat(
            average(
                    global,
                    reply(ArrayRecord.of("odd", Array.of(1)), 9),
                    reply(ArrayRecord.empty(), 9),
                    reply(model(4, 4, 4).with("new", Array.of(8)), 0.25),
                    reply(model(0, 0, 8).with("new", Array.of(0)), 0.75))
                .arrays())
        .isEqualTo(model(1, 1, 7).with("new", Array.of(2)));
  }

  @Test
  void theGlobalModelsLayoutWinsIfAnyReplyHasIt() {
    assertThat(
            average(model(0, 0), reply(model(9), 1), reply(model(9), 1), reply(model(1, 2), 1))
                .arrays())
        .isEqualTo(model(1, 2));
  }

  @Test
  void theAverageHasTheWidestTypeAmongTheReplies() {
    ArrayRecord global = ArrayRecord.of("w", Array.of(DType.FLOAT64, 0));
    assertThat(average(global, reply(model(1), 1), reply(model(2), 1)).arrays())
        .isEqualTo(model(1.5f));
    assertThat(
            average(
                    global,
                    reply(ArrayRecord.of("w", Array.of(DType.BFLOAT16, 1024)), 1),
                    reply(ArrayRecord.of("w", Array.of(DType.FLOAT16, 1)), 1))
                .arrays())
        .isEqualTo(model(512.5f));
  }

  @Test
  void severalRecordsAreJoinedUnlessTheirNamesClash() {
    IntFunction<RecordDict> content =
        k ->
            reply(model(k), 1)
                .with("control", ArrayRecord.of("c", Array.of(2 * k)))
                .with("more", MetricRecord.of("loss", 3.0 * k).with("num-examples", 1.0));
    Result result =
        average(model(0), content.apply(1), content.apply(3), content.apply(9).with("x", model(9)));
    assertThat(result.arrays()).isEqualTo(model(2).with("c", Array.of(4)));
    assertThat(result.trainMetrics().get(1)).isEqualTo(MetricRecord.of("loss", 6.0));
  }

  @Test
  void listsOfUnequalLengthHaveNoAverage() {
    MetricRecord counted = MetricRecord.of("num-examples", 1);
    Result result =
        average(
            model(0),
            reply(model(1), 1)
                .with("metrics", counted.with("even", List.of(1, 2)).with("odd", List.of(1))),
            reply(model(1), 1)
                .with("metrics", counted.with("even", List.of(3, 4)).with("odd", List.of(1, 2))));
    assertThat(result.trainMetrics().get(1)).isEqualTo(MetricRecord.of("even", List.of(2.0, 3.0)));
  }

  @Test
  void onlyTheGlobalModelsInfinitiesPass() {
    assertThat(
            average(
                    model(NEGATIVE_INFINITY, NEGATIVE_INFINITY, 0),
                    reply(model(NEGATIVE_INFINITY, NEGATIVE_INFINITY, 1), 1),
                    reply(model(NEGATIVE_INFINITY, 5, 3), 1),
                    reply(model(NEGATIVE_INFINITY, 5, NEGATIVE_INFINITY), 1))
                .arrays())
        .isEqualTo(model(NEGATIVE_INFINITY, NEGATIVE_INFINITY, 2));
  }

  @ParameterizedTest
  @MethodSource("optimisers")
  void anOptimiserKeepsVariancesPositiveAndMasksInfinite(Strategy strategy) {
    ArrayRecord trained = model(0.01f, 0, 2).with("mask", Array.of(NEGATIVE_INFINITY, 0));
    Result result = follow(strategy, trained.with("w", Array.of(1, 0.05f, 1)), 1, round -> trained);
    for (int round = 0; round < 20; round++) {
      assertThat(result.skippedRounds()).isEmpty();
      assertThat(Arrays.stream(result.arrays().get("w").toDoubles())).allMatch(v -> v >= 0);
      assertThat(result.arrays().get("mask")).isEqualTo(trained.get("mask"));
      result = follow(strategy, result.arrays(), 1, unused -> trained);
    }
  }

  @Test
  void momentumStillOvershootsZeroInATensorWithBothSigns() {
    Result result = follow(FedAvgM.of(base(), 1, 0.9), model(1, -1), 2, round -> model(0, -1));
    assertThat(result.arrays().get("w").toFloats())
        .containsExactly(new float[] {-0.9f, -1}, within(1e-6f));
  }

  @ParameterizedTest
  @MethodSource("optimisers")
  void aTensorThatGrowsTakesTheAverageAndStartsItsMomentsAgain(Strategy strategy) {
    ArrayRecord grown = model(-1, 2, 3).with("new", Array.of(5));
    Result result = follow(strategy, model(0, 0), 3, round -> round == 1 ? model(-1, 1) : grown);
    assertThat(result.skippedRounds()).isEmpty();
    assertThat(result.arrays()).isEqualTo(grown);
  }
}
