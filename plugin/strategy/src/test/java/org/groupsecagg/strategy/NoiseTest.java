package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Differential privacy, through the real strategy and mod. */
class NoiseTest {
  private static final Privacy BUDGET = Privacy.budget(1, 3, 1e-5, 2);

  @TempDir Path folder;
  private final Rig rig = new Rig(5, 20);

  private void keepBudget() {
    rig.builder.privacy(BUDGET);
    rig.clientSettings =
        k -> SecureAggregationMod.builder().privacy(BUDGET).ledger(folder.resolve("ledger" + k));
  }

  @Test
  void theFewestHonestSurvivorsCarryAllTheNoise() {
    Rig large = new Rig(6, 40_000);
    large.models.replaceAll(model -> large.global);
    large.builder.survivors(5).colluders(2).privacy(Privacy.of(0.5, 2));
    double[] mean = large.run(1).arrays().get("w").toDoubles();
    double deviation = Math.sqrt(Arrays.stream(mean).map(v -> v * v).average().orElseThrow());
    // Six clients each add a third of the variance; the estimate's own deviation is 0.35%.
    assertThat(6 * deviation).isCloseTo(2 * 0.5 * Math.sqrt(6 / 3.0), withinPercentage(2.2));
  }

  @Test
  void updatesAreClippedByNormAndWeighedEqually() {
    rig.global = Rig.model(1, 1).with("steps", Array.of(DType.INT64, 7));
    rig.replies =
        k ->
            RecordDict.trained(
                (k == 0 ? Rig.model(1 + 30, 1 - 40) : Rig.model(1.1, 1))
                    .with("steps", Array.of(DType.INT64, k)),
                1 + 1000 * k);
    rig.builder.privacy(Privacy.of(1, 1e-6));
    ArrayRecord mean = rig.run(1).arrays();
    assertThat(mean.get("w").toDoubles()).containsExactly(new double[] {1.2, 0.84}, within(1e-5));
    assertThat(mean.get("steps")).isEqualTo(rig.global.get("steps"));
  }

  @Test
  void nothingInTheClearDependsOnWhatTheAppDid() {
    rig.replies =
        k ->
            switch (k) {
              case 0 -> throw new IllegalStateException();
              case 1 -> RecordDict.trained(Rig.model(Double.NaN), 1);
              case 2 -> RecordDict.trained(rig.global, 0);
              case 3 ->
                  RecordDict.of("other", rig.models.get(3)).with("notes", ConfigRecord.of("a", 1));
              default -> RecordDict.trained(rig.models.get(4), 55);
            };
    rig.builder.privacy(Privacy.of(1, 1));
    rig.run(1);
    assertThat(rig.report().survivors()).hasSize(5);
    assertThat(
            rig.sent(Exchange.TRAIN).stream()
                .map(
                    reply ->
                        List.of(
                            reply.content().without(MessageCodec.HEADER),
                            MessageCodec.header(reply.content()).get("arrays-name"),
                            MessageCodec.header(reply.content()).getBytes("packet-2").length))
                .distinct())
        .hasSize(1);
  }

  @Test
  void theBudgetIsReportedAndNoNewRunRefundsIt() {
    keepBudget();
    Result result = rig.run(3);
    assertThat(result.trainMetrics().get(1).getDouble("groupsecagg.epsilon")).isBetween(1.5, 2.9);
    assertThat(result.trainMetrics().get(2).getDouble("groupsecagg.epsilon")).isBetween(2.999, 3.0);
    assertThat(result.skippedRounds().get(3)).contains("budget");
    rig.assertSkipped("this client's privacy budget is spent");
  }

  @Test
  void aRoundThatFailsAfterMaskingIsCharged() {
    keepBudget();
    LongStream.range(0, 5).forEach(k -> rig.drops.put(k, Exchange.UNMASK));
    rig.run(2);
    rig.drops.clear();
    rig.assertSkipped("this client's privacy budget is spent");
  }

  @Test
  void theServersAccountOutlivesARestart() {
    rig.builder.privacy(BUDGET);
    rig.run(RunOptions.builder(1).checkpoints(folder).build());
    rig.run(RunOptions.builder(2).checkpoints(folder).build());
    assertThat(rig.report().epsilon().orElseThrow()).isBetween(2.999, 3.0);
  }

  @Test
  void aFederationsPolicyIsEnoughOnBothSides() throws IOException {
    FederationTest.federate(
        rig,
        folder,
        2,
        "{\"privacy\": {\"clipNorm\": 1, \"epsilon\": 3, \"delta\": 1e-5, \"rounds\": 1}}");
    assertThat(rig.run(1).skippedRounds()).isEmpty();
    rig.assertSkipped("this client's privacy budget is spent");
    assertThatThrownBy(rig.builder.privacy(Privacy.of(1, 0.5))::build)
        .hasMessageContaining("weaker");
  }

  @ParameterizedTest
  @ValueSource(strings = {"evaluate", "query"})
  void nothingIsEvaluated(String type) {
    ClientApp app =
        ClientApp.create()
            .on(type, (message, context) -> message.reply(RecordDict.empty()))
            .with(SecureAggregationMod.builder().privacy(Privacy.of(1, 1)).build());
    Message reply =
        app.call(
            Message.to(0, type, 1, RecordDict.empty()), new Context(1, 0, ConfigRecord.empty()));
    assertThat(reply.error().reason()).contains("evaluates nothing");
  }

  @Test
  void aReusedBufferCausesNoRefusal() {
    ByteBuffer buffer = ByteBuffer.allocate(20 * Double.BYTES);
    rig.models.set(2, ArrayRecord.of("w", Array.wrap(DType.FLOAT64, List.of(20), buffer)));
    rig.tamper(
        2,
        Exchange.TRAIN,
        hello -> {
          buffer.put(7, (byte) 0x3f);
          return hello;
        });
    rig.builder.privacy(Privacy.of(1, 1));
    rig.run(1);
    assertThat(rig.report().survivors()).hasSize(5);
  }

  @Test
  void aBudgetWithNoLedgerIsRefused() {
    assertThatThrownBy(SecureAggregationMod.builder().privacy(BUDGET)::build)
        .hasMessageContaining("needs a ledger");
  }
}
