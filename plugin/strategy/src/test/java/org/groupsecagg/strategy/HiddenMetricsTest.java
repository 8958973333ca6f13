package org.groupsecagg.strategy;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;

import java.io.IOException;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.encoding.WideNumbers;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class HiddenMetricsTest {
  private static final List<Double> SIZES = List.of(1e-6, -3.5, 1e12);

  private final Rig rig = new Rig(5, 10);
  private final List<Message> seen = new CopyOnWriteArrayList<>();
  private Federation federation;

  private static RecordDict metrics(int client) {
    return RecordDict.of(
            "scores",
            MetricRecord.of("num-examples", 1 + client)
                .with("loss", 0.125 * client)
                .with("sizes", SIZES.stream().map(size -> size * (1 + client)).toList()))
        .with("notes", ConfigRecord.of("patient", "Ada"));
  }

  private Result run(int rounds, Handler evaluate) {
    rig.replies = k -> metrics(k).with("arrays", rig.models.get(k));
    SecureAggregation.Builder builder =
        SecureAggregation.builder(FedAvg.create()).listener(rig.reports::add);
    List<ClientApp> apps = rig.clients().stream().map(app -> app.onEvaluate(evaluate)).toList();
    try (InProcessGrid grid =
        InProcessGrid.builder(apps).observer(t -> seen.add(t.reply())).build()) {
      return (federation == null ? builder : builder.federation(federation))
          .build()
          .start(grid, rig.global, rounds);
    }
  }

  private Result run(int rounds) {
    return run(rounds, (message, context) -> message.reply(metrics((int) context.nodeId())));
  }

  /** With the counts 1 to 5, the mean client is 8/3. */
  private static void assertAverages(MetricRecord found) {
    assertThat(found.getDouble("loss")).isCloseTo(0.125 * 8 / 3, withinPercentage(1e-4));
    List<?> sizes = (List<?>) found.get("sizes");
    for (int i = 0; i < SIZES.size(); i++) {
      assertThat((Double) sizes.get(i)).isCloseTo(SIZES.get(i) * 11 / 3, withinPercentage(1e-4));
    }
  }

  @Test
  void theStrategyGetsTheUsualAveragesAndTheServerOnlyCounts() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    Result result = run(1);
    assertAverages(result.trainMetrics().get(1));
    assertAverages(result.evaluateMetrics().get(1));
    assertThat(rig.report().metricsHidden()).isTrue();
    for (Message reply : seen) {
      assertThat(reply.content().asMap().keySet()).isSubsetOf("scores", "groupsecagg");
      reply
          .content()
          .metricRecords()
          .values()
          .forEach(record -> assertThat(record.asMap()).containsOnlyKeys("num-examples"));
    }
  }

  @Test
  void oneClientsMetricsAreNeverSummedWithOpenOnes() {
    rig.clientSettings =
        k -> k == 4 ? SecureAggregationMod.builder().hideMetrics() : SecureAggregationMod.builder();
    Result result = run(2);
    assertThat(List.of(result.trainMetrics().get(2), result.evaluateMetrics().get(2)))
        .as("the mean of the other four")
        .allSatisfy(found -> assertThat(found.getDouble("loss")).isEqualTo(0.25));
    assertThat(rig.reports.get(0).warnings()).singleElement().asString().contains("left out");
    assertThat(rig.report().warnings()).contains(rig.reports.get(0).warnings().get(0));
  }

  @Test
  void aServerThatHasNotTrainedYetLearnsToEvaluateUnderTheMask() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    List<ClientApp> apps =
        rig.clients().stream()
            .map(app -> app.onEvaluate((m, c) -> m.reply(metrics((int) c.nodeId()))))
            .toList();
    SecureAggregation strategy = SecureAggregation.wrap(FedAvg.create());
    try (InProcessGrid grid = InProcessGrid.builder(apps).build()) {
      List<Message> replies =
          grid.sendAndReceive(
              strategy.configureEvaluate(1, rig.global, ConfigRecord.empty(), grid),
              Duration.ofMinutes(1));
      assertThat(replies).hasSize(5).allMatch(Message::hasError);
      assertAverages(strategy.aggregateEvaluate(1, replies).orElseThrow());
    }
  }

  @Test
  void aMetricThatIsNoNumberSpoilsOnlyItself() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    MetricRecord found =
        run(
                1,
                (message, context) ->
                    message.reply(
                        RecordDict.of(
                            "m",
                            MetricRecord.of("num-examples", 1)
                                .with("good", 2)
                                .with("bad", context.nodeId() == 1 ? Double.NaN : 1.0))))
            .evaluateMetrics()
            .get(1);
    assertThat(found.getDouble("bad")).isNaN();
    assertThat(found.getDouble("good")).isCloseTo(2, withinPercentage(1e-4));
  }

  @Test
  void aMetricPastTheLimitIsWarnedOf() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    rig.replies =
        k ->
            RecordDict.of("arrays", rig.models.get(k))
                .with("m", MetricRecord.of("num-examples", 1).with("flops", 3e17));
    assertThat(rig.run(1).trainMetrics().get(1).getDouble("flops")).isNaN();
    assertThat(rig.report().warnings()).singleElement().asString().contains("'flops'", "2^54");
  }

  @Test
  void anEvaluationThatReturnsTheModelIsStillAveraged() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    Handler echo =
        (m, c) -> m.reply(metrics((int) c.nodeId()).with("arrays", m.content().arrays()));
    assertAverages(run(1, echo).evaluateMetrics().get(1));
  }

  @Test
  void oneClientThatShowsItsMetricsDoesNotBecomeTheEvaluation() {
    rig.clientSettings =
        k -> k == 0 ? SecureAggregationMod.builder() : SecureAggregationMod.builder().hideMetrics();
    assertThat(run(2).evaluateMetrics().values())
        .as("the mean of the other four")
        .hasSize(2)
        .allSatisfy(
            found -> assertThat(found.getDouble("loss")).isCloseTo(0.125 * 40 / 14, within(1e-6)));
  }

  @Test
  void oneClientWithoutAMetricDoesNotEmptyTheEvaluation() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    RecordDict bare = RecordDict.of("m", MetricRecord.of("num-examples", 1));
    Result result = run(1, (m, c) -> m.reply(c.nodeId() == 0 ? bare : metrics((int) c.nodeId())));
    assertThat(result.evaluateMetrics().get(1).getDouble("loss"))
        .isCloseTo(0.125 * 40 / 14, within(1e-6));
  }

  @Test
  void everyFailureLooksTheSame() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    rig.models.set(0, ArrayRecord.of("secret-name", Array.of(Float.NaN)));
    run(
        1,
        (message, context) ->
            switch ((int) context.nodeId()) {
              case 0 -> throw new IOException("/data/ada.csv");
              case 1 -> message.replyError(7, "Ada");
              case 2 -> message.reply(RecordDict.of("m", MetricRecord.of("num-examples", -1)));
              case 3 -> throw new OutOfMemoryError();
              default -> message.reply(RecordDict.empty());
            });
    assertThat(seen.stream().filter(Message::hasError).map(Message::error))
        .hasSize(6)
        .containsOnly(
            new MessageError(
                MessageError.MOD_FAILED_PRECONDITION,
                "[groupsecagg/3 app-failed] the app failed; see the client's log"));
  }

  @Test
  void aStrictFederationStopsAfterThreeFailuresWhateverRestarts(@TempDir Path folder)
      throws IOException {
    federation = Federation.load(FederationTest.federate(rig, folder, 2, "{}"));
    Handler failing =
        (message, context) ->
            context.nodeId() == 0 ? message.replyError(1, "") : message.reply(metrics(1));
    for (int restart = 0; restart < 4; restart++) {
      run(1, failing);
    }
    assertThat(rig.reports)
        .extracting(report -> report.survivors().size())
        .containsExactly(5, 5, 5, 4);
    assertThat(rig.reason(0)).contains("stopped after 3").doesNotContain(folder.toString());
  }

  @Test
  void aStrictFederationTakesNoOpenMetricsFromAStranger(@TempDir Path folder) throws IOException {
    federation =
        Federation.load(FederationTest.federate(rig, folder, 2, "{\"hideMetrics\": false}"));
    rig.models.add(rig.global);
    IntFunction<Mod> members = rig.mods;
    rig.mods = k -> k == 5 ? SecureAggregationMod.create() : members.apply(k);
    assertAverages(run(1).evaluateMetrics().get(1));
    assertThat(rig.reason(5)).contains("not a member");
  }

  @Test
  void aStrictFederationThatNeedsEveryMemberAbandonsARoundThatOneDominates(@TempDir Path folder)
      throws IOException {
    FederationTest.federate(rig, folder, 2, "{\"minSurvivors\": 5}");
    rig.examples.set(3, 2800L);
    rig.assertSkipped("90.3% of the weight", "maxWeight");
    assertThat(rig.sent(Exchange.CONFIRM)).isEmpty();
  }

  @Test
  void theOrderOfTheNamesIsNotAnnounced() {
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    rig.replies =
        k ->
            RecordDict.of("arrays", rig.models.get(k))
                .with("m", MetricRecord.of("num-examples", 1).with("gout", 0.9).with("flu", 0.1));
    rig.run(1);
    ConfigRecord header = MessageCodec.header(rig.sent(Exchange.TRAIN).get(0).content());
    assertThat(ISO_8859_1.decode(((ByteBuffer) header.get("packet-3")).duplicate()).toString())
        .containsSubsequence("flu", "gout");
  }

  @Test
  void aHugeMetricHasARandomFractionSoThatASmallOneDoesNotShowInTheSum() {
    BigInteger huge = WideNumbers.USUAL.toUnits(1.5e16);
    assertThat(Stream.generate(() -> WideNumbers.blurred(huge, 21).longValue()).limit(200))
        .doesNotHaveDuplicates();
  }
}
