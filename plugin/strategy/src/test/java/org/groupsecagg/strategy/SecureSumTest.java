package org.groupsecagg.strategy;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.function.IntFunction;
import java.util.function.Predicate;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SecureSumTest {
  private static final int SITES = 5;
  private static final int AFTER_THE_KEY = 68;

  @TempDir Path folder;
  private final Rig rig = new Rig(SITES, 1);
  private final SecureSum.Builder builder = SecureSum.builder();
  private final List<Message> sent = new ArrayList<>();
  private Predicate<Message> lost = request -> false;
  private IntFunction<RecordDict> replies = k -> metric(k + 1L);

  private static RecordDict metric(Object value) {
    return RecordDict.of("stats", MetricRecord.of("n", value));
  }

  private static RecordDict array(Array values) {
    return RecordDict.of("ages", ArrayRecord.of("bins", values));
  }

  private static Array longs(DType dtype, long... values) {
    ByteBuffer data = ByteBuffer.allocate(Long.BYTES * values.length).order(LITTLE_ENDIAN);
    data.asLongBuffer().put(values);
    return Array.wrap(dtype, List.of(values.length), data);
  }

  @Test
  void aSecondSumOfAQueryOverOtherNodesIsWarnedOf() {
    ScriptedGrid grid = grid();
    RecordDict other = RecordDict.of("config", ConfigRecord.of("year", 2020));
    assertThat(builder.build().run(grid, RecordDict.empty()).report().warnings()).isEmpty();
    assertThat(builder.build().run(grid, RecordDict.empty()).report().warnings()).isEmpty();
    grid.clients.remove(SITES - 1);
    assertThat(builder.build().run(grid, other).report().warnings()).isEmpty();
    for (int again = 0; again < 2; again++) {
      assertThat(builder.build().run(grid, RecordDict.empty()).report().warnings())
          .singleElement()
          .asString()
          .contains("an earlier sum of this query had other nodes");
    }
  }

  @Test
  void aQueryWithItsArraysInAnotherOrderIsTheSameQuery() {
    ScriptedGrid grid = grid();
    ArrayRecord edges = ArrayRecord.of("from", Array.of(1f)).with("to", Array.of(2f, 3f));
    ArrayRecord reversed = ArrayRecord.of("to", edges.get("to")).with("from", edges.get("from"));
    builder.build().run(grid, RecordDict.of("edges", edges));
    grid.clients.remove(SITES - 1);
    assertThat(builder.build().run(grid, RecordDict.of("edges", reversed)).report().warnings())
        .anyMatch(text -> text.contains("an earlier sum of this query had other nodes"));
  }

  private ScriptedGrid grid() {
    rig.replies = replies;
    return new ScriptedGrid(
        rig.clients(),
        (request, client) -> {
          Message reply =
              lost.test(request)
                  ? request.replyError(MessageError.NODE_UNAVAILABLE, "gone")
                  : client.apply(request);
          sent.add(reply);
          return List.of(reply);
        });
  }

  private SecureSum.Result run() {
    return builder.build().run(grid(), RecordDict.empty());
  }

  private void assertFails(ErrorCode code, String... words) {
    SecureAggregationException failure =
        catchThrowableOfType(SecureAggregationException.class, this::run);
    assertThat(failure).hasMessageContainingAll(words);
    assertThat(failure.code()).isEqualTo(code);
  }

  private List<Message> masked() {
    return sent.stream()
        .filter(reply -> Exchange.of(reply).equals(Optional.of(Exchange.MASK)))
        .toList();
  }

  private void lose(long node, String type) {
    lost =
        request ->
            request.metadata().dstNodeId() == node && request.metadata().messageType().equals(type);
  }

  private void federate(String policy) throws IOException {
    builder.federation(Federation.load(FederationTest.federate(rig, folder, 2, policy)));
  }

  @Test
  void totalsHaveTheRepliesNamesAndNothingLeavesBesideThem() {
    replies =
        k ->
            array(Array.of(DType.UINT8, 200, k, 0, 1).reshape(2, 2))
                .with(
                    "odd",
                    ArrayRecord.of("flag", Array.of(DType.BOOL, 1).reshape())
                        .with("empty", Array.of(DType.FLOAT32)))
                .with(
                    "stats",
                    MetricRecord.of("n", (1L << 53) + k)
                        .with("counts", List.of(k, -k))
                        .with("none", List.of())
                        .with("rows", 2.0 * k))
                .with("notes", ConfigRecord.of("patient", "Ada"));
    SecureSum.Result result = run();
    assertThat(result.totals())
        .isEqualTo(
            array(longs(DType.INT64, 1000, 10, 0, 5).reshape(2, 2))
                .with(
                    "odd",
                    ArrayRecord.of("flag", longs(DType.INT64, 5).reshape())
                        .with("empty", Array.of(DType.FLOAT64)))
                .with(
                    "stats",
                    MetricRecord.of("counts", List.of(10, -10))
                        .with("n", 5 * (1L << 53) + 10)
                        .with("none", List.of())
                        .with("rows", 20.0)));
    assertThat(result.report().survivors()).hasSize(SITES);
    assertThat(result.report().warnings()).isEmpty();
    assertThat(sent)
        .hasSize(2 * SITES)
        .allSatisfy(
            reply -> assertThat(reply.content().asMap()).containsOnlyKeys(MessageCodec.HEADER));
  }

  @Test
  void integersAreExactToTheEndsOfTheirTypes() {
    long[][] terms = {
      {Long.MAX_VALUE, Long.MIN_VALUE, Long.MAX_VALUE},
      {Long.MAX_VALUE, Long.MIN_VALUE, Long.MIN_VALUE},
      {Long.MIN_VALUE, Long.MAX_VALUE, 0},
      {1, 1, 0},
      {0, 0, 0}
    };
    replies = k -> array(longs(DType.INT64, terms[k]));
    assertThat(run().totals())
        .isEqualTo(array(longs(DType.INT64, Long.MAX_VALUE, Long.MIN_VALUE, -1)));
    replies = k -> array(longs(DType.UINT64, k == 0 ? -5 : 1));
    assertThat(run().totals()).isEqualTo(array(longs(DType.UINT64, -1)));
    replies = k -> array(k == 0 ? longs(DType.UINT64, Long.MIN_VALUE) : longs(DType.INT64, -1));
    assertThat(run().totals()).isEqualTo(array(longs(DType.INT64, Long.MAX_VALUE - 3)));
  }

  @ParameterizedTest
  @CsvSource({
    "INT64, 9223372036854775804, 1",
    "INT64, -9223372036854775805, -1",
    "UINT64, -4, 1",
    "INT64, 4611686018427387904, 4611686018427387904"
  })
  void aTotalThatDoesNotFitIsAnError(DType dtype, long first, long others) {
    replies = k -> array(longs(dtype, 0, k == 0 ? first : others));
    assertFails(ErrorCode.TOTAL_OVERFLOW, "'ages/bins' does not fit in " + dtype);
  }

  @Test
  void aFloatTermIsWithinItsBoundAtEverySize() {
    Random random = new Random(1);
    double[] values =
        DoubleStream.concat(
                DoubleStream.of(
                    0,
                    -0.0,
                    Double.MIN_VALUE,
                    Double.MIN_NORMAL,
                    0x1p54,
                    -0x1p54,
                    0.5,
                    0x1p52 - 0.5),
                IntStream.range(0, 5000)
                    .mapToDouble(
                        i -> Math.scalb(random.nextDouble(-1, 1), random.nextInt(-90, 55))))
            .toArray();
    replies = k -> array(Array.of(DType.FLOAT64, k == 3 ? values : new double[values.length]));
    double[] totals = run().totals().arrays().get("bins").toDoubles();
    for (int i = 0; i < values.length; i++) {
      assertThat(totals[i])
          .isCloseTo(values[i], within(Math.max(1e-21, 1e-12 * Math.abs(values[i]))));
    }
  }

  @Test
  void aTinyTermDoesNotShowBesideLargeOnes() {
    double[] large = new double[1000];
    Arrays.fill(large, 1000.5);
    replies =
        k ->
            array(
                Array.of(
                    DType.FLOAT64,
                    k == 0
                        ? large
                        : k == 1
                            ? DoubleStream.of(large).map(x -> -x).toArray()
                            : new double[1000]));
    // What is left is the blur. Were it on the grid of float64, a tiny third term could be read
    // below it.
    double[] left = run().totals().arrays().get("bins").toDoubles();
    assertThat(DoubleStream.of(left).filter(x -> x % Math.ulp(1000.5) == 0).count()).isLessThan(3);
    assertThat(DoubleStream.of(left).map(Math::abs).max().orElseThrow()).isBetween(1e-10, 2e-9);
  }

  @Test
  void integersAndFloatsAreSummedAsFloats() {
    replies = k -> k == 0 ? metric(Long.MIN_VALUE) : k == 1 ? metric(Long.MAX_VALUE) : metric(2.0);
    assertThat(run().totals()).isEqualTo(metric(5.0));
  }

  @Test
  void aTermsTypeShowsOnlyInTheTypeOfTheTotal() {
    replies =
        k ->
            k == 0
                ? metric(0L).with("ages", ArrayRecord.of("bins", longs(DType.UINT64, 0)))
                : metric(1.5).with("ages", ArrayRecord.of("bins", Array.of(2f)));
    assertThat(run().totals().arrays().get("bins")).isEqualTo(Array.of(DType.FLOAT64, 8));
    List<ByteBuffer> announced =
        sent.stream()
            .limit(SITES)
            .map(reply -> (ByteBuffer) MessageCodec.header(reply.content()).get("packet-3"))
            .map(
                header ->
                    header.slice(AFTER_THE_KEY, header.limit() - AFTER_THE_KEY - Integer.BYTES))
            .toList();
    assertThat(Set.copyOf(announced)).hasSize(1);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aReplyThatCannotBeSummedNamesItsNodeAndEntry(boolean dropouts) {
    if (dropouts) {
      builder.survivors(3);
    }
    BiConsumer<RecordDict, String> mismatch =
        (odd, words) -> {
          replies = k -> k == 2 ? odd : metric(1.5);
          assertFails(ErrorCode.SCHEMA_MISMATCH, "Node 2: " + words);
        };
    mismatch.accept(
        metric(List.of(1.5)), "'stats/n' is a list of 1 in its reply, and a single number");
    mismatch.accept(array(Array.of(1f)), "'stats/n' is missing in its reply");
    mismatch.accept(
        metric(1.5).with("ages", ArrayRecord.of("bins", Array.of(1f))),
        "'ages/bins' is an array of shape [1] in its reply, and missing");
    for (Object bad :
        List.of(Double.NaN, Double.NEGATIVE_INFINITY, 0x1p55, BigInteger.ONE.shiftLeft(63))) {
      replies = k -> metric(k == 2 ? bad : 1.5);
      assertFails(ErrorCode.UNUSABLE_UPDATE, "Node 2: 'stats/n' holds");
    }
    assertThat(masked()).isEmpty();
  }

  @Test
  void aMissingNodeIsNamedAndTheSumIsNotRepeated() {
    lose(3, MessageCodec.QUERY);
    assertFails(ErrorCode.TOO_FEW_CLIENTS, "nothing was masked", "Node 3: gone");
    assertThat(sent).hasSize(SITES);
    sent.clear();
    lose(3, Exchange.MASK.messageType());
    assertFails(ErrorCode.TOO_FEW_SURVIVORS, "Ask the same nodes again", "Node 3: gone");
    assertThat(sent).hasSize(2 * SITES);
  }

  @ParameterizedTest
  @CsvSource({
    "query.groupsecagg, 11",
    "train.groupsecagg_mask, 11",
    "train.groupsecagg_unmask, 15"
  })
  void survivorsAllowsDropouts(String type, long total) {
    builder.survivors(3);
    lose(3, type);
    SecureSum.Result result = run();
    assertThat(result.totals()).isEqualTo(metric(total));
    assertThat(result.report().warnings()).hasSize(total == 15 ? 0 : 1);
  }

  @Test
  void aNodeWithoutTheModIsToldWhatItNeeds() {
    IntFunction<Mod> secure = rig.mods;
    rig.mods =
        k -> k == 1 ? (message, context, next) -> next.handle(message, context) : secure.apply(k);
    assertFails(ErrorCode.TOO_FEW_CLIENTS, "Node 1: its app is not wrapped, or", "0.3.0");
    builder.nodeIds(List.of(0L, 2L, 4L));
    assertThat(run().totals()).isEqualTo(metric(9));
  }

  @Test
  void membersTakePartOnlyOnceTheyAgree() throws IOException {
    federate("{}");
    assertFails(ErrorCode.TOO_FEW_CLIENTS, "Nodes 0, 1, 2, 3, 4: ", "set maskQueries");
    rig.everyClient(SecureAggregationMod.Builder::maskQueries);
    assertThat(run().totals()).isEqualTo(metric(15));
    builder.survivors(4);
    lose(0, Exchange.MASK.messageType());
    SecureSum.Result result = run();
    assertThat(result.totals()).isEqualTo(metric(14));
    assertThat(result.report().exchanges())
        .extracting(RoundReport.ExchangeCost::exchange)
        .contains(Exchange.CONFIRM);
  }

  @Test
  void aMembersFailuresAreCountedAndNotWorded() throws IOException {
    federate("{\"maxFailures\": 2}");
    rig.everyClient(SecureAggregationMod.Builder::maskQueries);
    replies = k -> metric(k == 2 ? Double.NaN : 1.5);
    assertFails(ErrorCode.TOO_FEW_CLIENTS, "Node 2: the app failed; see the client's log");
    assertFails(ErrorCode.TOO_FEW_CLIENTS, "Node 2: the app failed; see the client's log");
    assertFails(ErrorCode.TOO_FEW_CLIENTS, "Node 2: ", "has stopped after 2");
  }

  @Test
  void clientsWithPadsRefuseBeforeTheAppRuns() throws IOException {
    rig.usePads(Pads.maker(SITES, 2, 60).tensors(1), folder);
    replies =
        k -> {
          throw new AssertionError();
        };
    assertFails(ErrorCode.TOO_FEW_CLIENTS, "has pads, which serve no query");
  }

  @Test
  void aPlainQueryIsAnsweredWithOneWarning() {
    ScriptedGrid grid = grid();
    Runnable ask =
        () ->
            assertThat(
                    grid.sendAndReceive(
                            List.of(Message.to(0, "query", 1, RecordDict.empty())),
                            Duration.ofSeconds(1))
                        .get(0)
                        .content())
                .isEqualTo(metric(1));
    assertThat(Logs.warningsOf(ask)).singleElement().asString().contains("leave in the clear");
    assertThat(Logs.warningsOf(ask)).isEmpty();
  }

  @Test
  void theAuditLogNamesTheTotals() throws IOException {
    rig.everyClient(client -> client.auditLog(folder.resolve("audit.jsonl")));
    run();
    List<String> lines = Files.readAllLines(folder.resolve("audit.jsonl"));
    assertThat(lines).hasSize(2 * SITES).allMatch(line -> line.endsWith("\"clear\":{}}"));
    assertThat(lines.get(SITES))
        .contains(
            "\"masked\":{\"tensors\":1,\"parameters\":1,\"metrics\":[],\"totals\":[\"stats/n\"]}");
  }

  @Test
  void impossibleSettingsAreRefusedBeforeAnythingIsSent() {
    assertThatThrownBy(() -> SecureSum.builder().messageType("train"))
        .hasMessageContaining("must be query");
    assertThatThrownBy(() -> SecureSum.builder().nodeIds(List.of(1L, 2L, 2L)))
        .hasMessageContaining("each of them once");
    assertThatThrownBy(() -> SecureSum.builder().nodeIds(List.of(1L, 2L)).build())
        .hasMessageContaining("need 3 nodes");
    assertThatThrownBy(() -> SecureSum.builder().survivors(3).colluders(2).build())
        .hasMessageContaining("two honest");
    builder.survivors(SITES + 1);
    assertFails(ErrorCode.TOO_FEW_CLIENTS, "5 can take part and 6 must survive");
    assertThat(sent).isEmpty();
  }
}
