package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Strategy;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Whatever plain FedAvg takes gives the same result under the mask. */
class RepliesTest {
  private final Rig rig = new Rig(5, 8);

  private static Array values(int client, int size) {
    return Array.of(
        DType.FLOAT32,
        IntStream.range(0, size).mapToDouble(i -> Math.sin(9 * client + i)).toArray());
  }

  private void assertSameAsPlain() {
    ArrayRecord secure = rig.run(1).arrays();
    assertThat(rig.report().survivors()).hasSize(5);
    rig.mods = k -> (message, context, next) -> next.handle(message, context);
    try (InProcessGrid grid = InProcessGrid.builder(rig.clients()).build()) {
      ArrayRecord plain =
          FedAvg.builder().fractionEvaluate(0).build().start(grid, rig.global, 1).arrays();
      assertThat(plain).isNotEqualTo(rig.global);
      assertThat(secure.toString()).as("names, types and shapes").isEqualTo(plain.toString());
      plain
          .asMap()
          .forEach(
              (name, array) ->
                  assertThat(secure.get(name).toDoubles())
                      .containsExactly(array.toDoubles(), within(1e-6)));
    }
  }

  @Test
  void onlySomeTensors() {
    rig.global = rig.global.with("adapter", values(9, 4));
    rig.replies = k -> RecordDict.trained(ArrayRecord.of("adapter", values(k, 4)), 1 + k);
    assertSameAsPlain();
  }

  @Test
  void newAndGrownTensorsInSeveralRecords() {
    rig.replies =
        k ->
            RecordDict.trained(ArrayRecord.of("w", values(k, 11)), 1 + k)
                .with("control", ArrayRecord.of("c", values(k + 7, 3)))
                .with("more", MetricRecord.of("loss", 0.5));
    assertSameAsPlain();
  }

  @Test
  void anotherFloatTypeAndFractionalCounts() {
    rig.replies =
        k ->
            RecordDict.of("arrays", ArrayRecord.of("w", values(k, 8)))
                .with("metrics", MetricRecord.of("num-examples", 0.25 + k));
    assertSameAsPlain();
  }

  @Test
  void infinitiesThatAllShare() {
    rig.global = Rig.model(Double.NEGATIVE_INFINITY, 0, Double.POSITIVE_INFINITY);
    rig.replies =
        k ->
            RecordDict.trained(Rig.model(Double.NEGATIVE_INFINITY, k, Double.POSITIVE_INFINITY), 3);
    assertSameAsPlain();
  }

  @ParameterizedTest
  @EnumSource(names = {"FLOAT16", "BFLOAT16"})
  void halvesAreSpreadWithoutBiasAndUnchangedOnesStayExact(DType half) {
    double[] ones = DoubleStream.generate(() -> 1.5).limit(20_000).toArray();
    Array frozen = Array.of(half, 0.1, -1e-7, 300);
    rig.global =
        ArrayRecord.of("w", Array.of(half, new double[ones.length])).with("frozen", frozen);
    rig.replies =
        k ->
            RecordDict.trained(
                // One reply in float64 makes the average come back in it, unrounded.
                ArrayRecord.of("w", Array.of(k == 0 ? DType.FLOAT64 : half, ones))
                    .with("frozen", frozen),
                k == 1 ? 1000 : 1);
    ArrayRecord mean = rig.run(1).arrays();
    double spacing = half == DType.FLOAT16 ? 0x1p-10 : 0x1p-7;
    DoubleSummaryStatistics spread =
        Arrays.stream(mean.get("w").toDoubles()).map(v -> (v - 1.5) / spacing).summaryStatistics();
    assertThat(spread.getMin()).isBetween(-0.5, -0.49);
    assertThat(spread.getMax()).isBetween(0.49, 0.5);
    assertThat(spread.getAverage()).isCloseTo(0, within(0.015));
    assertThat(mean.get("frozen")).isEqualTo(frozen);
  }

  @Test
  void aBufferThatTheAppReusesIsNotMasked() {
    ByteBuffer buffer = ByteBuffer.allocate(8 * Double.BYTES);
    rig.models.set(2, ArrayRecord.of("w", Array.wrap(DType.FLOAT64, List.of(8), buffer)));
    rig.tamper(
        2,
        Exchange.TRAIN,
        hello -> {
          buffer.put(7, (byte) 0x3f);
          return hello;
        });
    rig.assertAverageWithout(2);
    assertThat(rig.reason(2)).contains("wrote to its arrays");
  }

  @Test
  void laterExchangesLiveAsLongAsTheRequest() {
    List<Double> ttls = new ArrayList<>();
    ScriptedGrid grid =
        new ScriptedGrid(
            rig.clients(),
            (request, client) -> {
              ttls.add(request.metadata().ttlSeconds());
              return List.of(client.apply(request));
            });
    Strategy plain = FedAvg.builder().fractionEvaluate(0).build();
    Strategy hasty =
        new Strategy() {
          @Override
          public List<Message> configureTrain(
              int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
            return plain.configureTrain(round, arrays, config, grid).stream()
                .map(m -> m.withTtl(Duration.ofSeconds(90)))
                .toList();
          }

          @Override
          public Aggregate aggregateTrain(int round, List<Message> replies) {
            return plain.aggregateTrain(round, replies);
          }
        };
    SecureAggregation.wrap(hasty).start(grid, rig.global, 1);
    assertThat(ttls).hasSize(15).containsOnly(90.0);
  }
}
