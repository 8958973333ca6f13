package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** An honest server never takes two sums for one model over different clients by accident. */
class SameModelTest {
  private final Rig rig = new Rig(10, 8);

  /** Round 2 fails, and client 9 then misses the evaluation of the unchanged model. */
  private Result evaluateAfterASkippedRound() {
    List<ClientApp> apps =
        rig.clients().stream()
            .map(
                app ->
                    app.onEvaluate(
                        (m, c) ->
                            m.reply(
                                RecordDict.of(
                                    "m",
                                    MetricRecord.of("num-examples", 1)
                                        .with("loss", 0.3 + c.nodeId())))))
            .toList();
    Function<Message, Fault> faults =
        m ->
            m.metadata().groupId().equals("2")
                    && (m.metadata().dstNodeId() == 9
                        || Exchange.of(m).equals(Optional.of(Exchange.TRAIN)))
                ? Fault.DROP
                : Fault.NONE;
    try (InProcessGrid grid = InProcessGrid.builder(apps).faults(faults).build()) {
      return SecureAggregation.wrap(FedAvg.create()).start(grid, rig.global, 3);
    }
  }

  @Test
  void aSecondEvaluationGivesAwayTheAbsentClientSoAHiddenOneIsNotHeld() {
    Map<Integer, MetricRecord> open = evaluateAfterASkippedRound().evaluateMetrics();
    assertThat(10 * open.get(1).getDouble("loss") - 9 * open.get(2).getDouble("loss"))
        .isCloseTo(9.3, within(1e-9));
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    List<String> log =
        Logs.warningsOf(
            () ->
                assertThat(evaluateAfterASkippedRound().evaluateMetrics()).containsOnlyKeys(1, 3));
    assertThat(log).anyMatch(line -> line.contains("has been evaluated under the mask"));
  }

  /** Samples half of the clients, and discards the first sum for the given cause. */
  private void discardTheFirstSum(String cause) {
    rig.inner.target =
        new Delegate() {
          @Override
          public Aggregate aggregateTrain(int round, List<Message> replies) {
            return round == 1 && cause.equals("strategy")
                ? new Aggregate.Skipped("no")
                : super.aggregateTrain(round, replies);
          }
        };
    ((Delegate) rig.inner.target).target =
        FedAvg.builder().fractionTrain(0.5).fractionEvaluate(0).seed(1).build();
    if (cause.equals("strict")) {
      rig.builder.strict().range(0.5);
    }
    AtomicBoolean first = new AtomicBoolean(cause.equals("checksum"));
    for (int k = 0; k < 10; k++) {
      rig.tamper(
          k,
          Exchange.MASK,
          Rig.rewrite(
              (fields, symbols) -> symbols.put(0, first.getAndSet(false) ? 1 : symbols.get(0))));
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"strict", "checksum", "strategy"})
  void theClientsOfADiscardedSumTrainAgain(String cause) {
    discardTheFirstSum(cause);
    assertThat(rig.run(3).skippedRounds()).containsOnlyKeys(1);
    assertThat(rig.reports.get(1).survivors()).isEqualTo(rig.reports.get(0).survivors());
    assertThat(rig.reports.get(1).warnings()).isEmpty();
    assertThat(rig.reports.get(2).survivors()).isNotEqualTo(rig.reports.get(0).survivors());
  }

  @Test
  void aResumedRunRemembersThem(@TempDir Path folder) {
    discardTheFirstSum("strict");
    rig.run(RunOptions.builder(1).checkpoints(folder).build());
    rig.run(RunOptions.builder(2).checkpoints(folder).build());
    assertThat(rig.reports).extracting(RoundReport::completed).containsExactly(false, true);
    assertThat(rig.report().survivors()).isEqualTo(rig.reports.get(0).survivors());
  }

  @Test
  void aModelThatComesBackWithOtherClientsIsWarnedOf() {
    rig.inner.target =
        new Delegate() {
          @Override
          public List<Message> configureTrain(
              int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
            List<Message> all =
                super.configureTrain(round, round == 3 ? rig.global : arrays, config, grid);
            return all.subList(round == 3 ? 1 : 0, 10);
          }
        };
    rig.run(3);
    assertThat(rig.report().warnings())
        .singleElement()
        .asString()
        .contains("same model and other clients");
  }

  @Test
  void goingOnWithoutOneOfThemIsWarnedOf() {
    discardTheFirstSum("strict");
    rig.faults =
        m ->
            !rig.reports.isEmpty() && m.metadata().dstNodeId() == rig.report().survivors().get(0)
                ? Fault.DROP
                : Fault.NONE;
    rig.run(2);
    assertThat(rig.report().survivors()).hasSize(4);
    assertThat(rig.report().warnings())
        .singleElement()
        .asString()
        .contains("same model and other clients");
  }

  @Test
  void oneOfThemThatKeepsFailingCostsOneRound() {
    discardTheFirstSum("strict");
    rig.builder.survivors(5);
    ((Delegate) rig.inner.target).target = FedAvg.builder().fractionEvaluate(0).build();
    rig.faults =
        m ->
            (rig.reports.isEmpty() ? m.metadata().dstNodeId() >= 5 : m.metadata().dstNodeId() == 0)
                ? Fault.DROP
                : Fault.NONE;
    assertThat(rig.run(3).skippedRounds()).containsOnlyKeys(1, 2);
    assertThat(rig.report().survivors()).hasSize(9);
    assertThat(rig.report().warnings()).anyMatch(text -> text.contains("an earlier sum"));
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aSumThatLateAnswersCouldUnmaskCountsAsSeen(boolean silent) {
    ScriptedGrid grid =
        new ScriptedGrid(
            rig.clients(),
            (request, client) -> {
              long node = request.metadata().dstNodeId();
              boolean first = rig.reports.isEmpty();
              boolean absent =
                  first
                      ? node >= 7 && Exchange.of(request).equals(Optional.of(Exchange.UNMASK))
                      : node == 9;
              if (!absent) {
                return List.of(client.apply(request));
              }
              return first && silent ? List.of() : List.of(request.replyError(2, "restarted"));
            });
    grid.patience = Duration.ofMillis(1);
    assertThat(rig.builder.build().start(grid, rig.global, 2).skippedRounds()).containsOnlyKeys(1);
    assertThat(rig.report().warnings().stream().anyMatch(text -> text.contains("an earlier sum")))
        .isEqualTo(silent);
  }

  @Test
  void aSumWhoseAnswerersWereGivenUpForLostCountsAsSeen() {
    ScriptedGrid[] grid = new ScriptedGrid[1];
    grid[0] =
        new ScriptedGrid(
            rig.clients(),
            (request, client) -> {
              long node = request.metadata().dstNodeId();
              if (node < 7 || !Exchange.of(request).equals(Optional.of(Exchange.UNMASK))) {
                return List.of(client.apply(request));
              }
              grid[0].clients.remove(7);
              return List.of();
            });
    rig.builder.build().start(grid[0], rig.global, 2);
    assertThat(rig.reports.get(0).failure().orElseThrow()).contains("went offline");
    assertThat(rig.report().warnings()).anyMatch(text -> text.contains("an earlier sum"));
  }
}
