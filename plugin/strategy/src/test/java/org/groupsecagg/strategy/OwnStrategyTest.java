package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.FedAdam;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A wrapped strategy gives plain FedAvg's result, or is told why it cannot. */
class OwnStrategyTest {
  private final Rig rig = new Rig(5, 20);

  @BeforeEach
  void unequalCounts() {
    Collections.copy(rig.examples, List.of(20L, 50L, 90L, 200L, 640L));
  }

  private Result run(Strategy strategy, int rounds) {
    return rig.runInOrder(SecureAggregation.builder(strategy).listener(rig.reports::add), rounds);
  }

  private static void assertSame(Result secure, Result plain) {
    assertThat(secure.arrays().get("w").toDoubles())
        .containsExactly(plain.arrays().get("w").toDoubles(), within(1e-6));
  }

  @Test
  void itsOwnStartRuns() {
    Strategy stopsEarly =
        new Delegate() {
          @Override
          public Result start(Grid grid, ArrayRecord arrays, RunOptions options) {
            return target.start(grid, arrays, 2);
          }
        };
    Result result = run(stopsEarly, 9);
    assertThat(result.trainMetrics()).containsOnlyKeys(1, 2);
    assertThat(result.trainMetrics().get(2).getLong("groupsecagg.survivors")).isEqualTo(5);
    assertSame(result, rig.runPlain(2));
  }

  @Test
  void aLoopOfItsOwnHasSecureRounds() {
    Strategy loops =
        new Delegate() {
          @Override
          public Result start(Grid grid, ArrayRecord arrays, RunOptions options) {
            List<Message> requests = configureTrain(1, arrays, ConfigRecord.empty(), grid);
            assertThatThrownBy(() -> grid.pushMessages(requests))
                .hasMessageContaining("sendAndReceive");
            Aggregate done =
                aggregateTrain(1, grid.sendAndReceive(requests, Duration.ofMinutes(1)));
            return new Result(
                ((Aggregate.Completed) done).arrays(),
                new TreeMap<>(),
                new TreeMap<>(),
                new TreeMap<>(),
                new TreeMap<>());
          }
        };
    assertSame(run(loops, 1), rig.runPlain(1));
    assertThat(rig.report().survivors()).hasSize(5);
  }

  private Strategy treating(UnaryOperator<List<Message>> treatment) {
    return new Delegate() {
      @Override
      public Aggregate aggregateTrain(int round, List<Message> replies) {
        return super.aggregateTrain(round, treatment.apply(replies));
      }
    };
  }

  @Test
  void filteringOrReweighingIsWarnedOfOnce() {
    rig.keepLearning();
    UnaryOperator<Message> uniform =
        m -> Message.of(m.metadata(), RecordDict.trained(m.content().arrays(), 1));
    for (Strategy strategy :
        List.of(
            treating(all -> all.subList(0, 3)),
            treating(all -> all.stream().map(uniform).toList()))) {
      assertThat(Logs.warningsOf(() -> run(strategy, 3)))
          .singleElement()
          .asString()
          .contains("filters replies", "weighted by num-examples");
    }
  }

  @Test
  void aMeanOfItsOwnIsWarnedOfOnce() {
    rig.keepLearning();
    Strategy first =
        new Delegate() {
          @Override
          public Aggregate aggregateTrain(int round, List<Message> replies) {
            return new Aggregate.Completed(replies.get(0).content().arrays(), MetricRecord.empty());
          }
        };
    assertThat(Logs.warningsOf(() -> run(first, 3)))
        .singleElement()
        .asString()
        .contains("its own mean");
  }

  @Test
  void aHealthyRunIsQuietAndSaysWhatItDid() {
    // The first round's range is too wide for this tensor.
    rig.global = rig.global.with("bias", Array.of(DType.FLOAT64, 0, 0));
    rig.models.replaceAll(model -> model.with("bias", Array.of(DType.FLOAT64, 1e-8, 2e-8)));
    List<String> log =
        Logs.of(() -> run(treating(all -> all.stream().filter(m -> !m.hasError()).toList()), 1));
    assertThat(log).noneMatch(line -> line.contains("WARN"));
    assertThat(String.join("\n", log))
        .contains(
            "1 of 1 rounds completed", "at least 3; colluders: 1; design:", "taken a second time");
    assertThat(rig.report().exchanges())
        .allMatch(cost -> cost.time().toNanos() > 0 && cost.bytesSent() > 0)
        .extracting(RoundReport.ExchangeCost::exchange)
        .containsExactly(Exchange.TRAIN, Exchange.MASK, Exchange.UNMASK, Exchange.REFINE);
    assertThat(rig.report().exchanges().get(1).bytesReceived())
        .isBetween(5 * 4 * (22L + 2 * 256), 15_000L);
  }

  @Test
  void aSampleThatIsTooSmallDoesNotTrain() {
    Rig two = new Rig(2, 4);
    List<String> log = Logs.warningsOf(() -> two.run(2));
    assertThat(two.traffic).isEmpty();
    assertThat(log.get(log.size() - 2)).contains("0 of 2 rounds completed", "only 2 clients");
    assertThat(log.get(log.size() - 1))
        .contains("ERROR", "needs 3 clients", "minTrainNodes", "allowTwoClients");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aClientThatIsLeftOutIsWarnedOfWithItsShare(boolean diverges) {
    double[] values = new double[diverges ? 20 : 21];
    values[0] = diverges ? Double.NaN : 0;
    rig.models.set(4, Rig.model(values));
    rig.assertAverageWithout(4);
    assertThat(rig.report().warnings())
        .singleElement()
        .asString()
        .contains("client 4", "64%", "'w'");
  }

  /** Clients report their rig's count under this key, beside an equal count of examples. */
  private Strategy weighingBy(String key) {
    rig.replies =
        k ->
            RecordDict.of("arrays", rig.models.get(k))
                .with("metrics", MetricRecord.of("num-examples", 1).with(key, rig.examples.get(k)));
    return FedAdam.of(FedAvg.builder().weightedByKey(key).fractionEvaluate(0).build());
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void repliesAreWeighedByTheStrategysKey(boolean federated, @TempDir Path folder)
      throws IOException {
    Result plain;
    Strategy oracle = weighingBy("tokens");
    try (InProcessGrid grid =
        InProcessGrid.of(
            IntStream.range(0, 5)
                .mapToObj(k -> ClientApp.create().onTrain((m, c) -> m.reply(rig.replies.apply(k))))
                .toList())) {
      plain = oracle.start(grid, rig.global, 2);
    }
    SecureAggregation.Builder builder = SecureAggregation.builder(weighingBy("tokens"));
    if (federated) {
      builder.federation(Federation.load(FederationTest.federate(rig, folder, 2, "{}")));
    }
    assertSame(rig.runInOrder(builder, 2), plain);
    assertThat(plain.trainMetrics().get(1).asMap()).containsOnlyKeys("num-examples");
  }

  @Test
  void aClientOfAnOlderReleaseWouldWeighByExamplesAndIsLeftOut() {
    Strategy strategy = weighingBy("tokens");
    rig.tamper(
        0,
        Exchange.TRAIN,
        content -> {
          Map<String, Object> header = new HashMap<>(MessageCodec.header(content).asMap());
          header.remove("weighted-by-key");
          return content.with(MessageCodec.HEADER, ConfigRecord.of(header));
        });
    run(strategy, 1);
    assertThat(rig.reason(0)).contains("'tokens'", "upgrade");
  }

  @Test
  void aServerCannotReadAHiddenMetricByWeighingByIt() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    assertThat(run(weighingBy("loss"), 1).skippedRounds().get(1))
        .contains("has not agreed to show");
    rig.everyClient(client -> client.weightedByKey("loss"));
    assertThat(run(weighingBy("loss"), 1).skippedRounds()).isEmpty();
    assertThat(run(weighingBy("tokens"), 1).skippedRounds()).containsKey(1);
  }
}
