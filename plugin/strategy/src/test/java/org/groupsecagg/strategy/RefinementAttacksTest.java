package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.core.internal.wire.refinement.RefineRequest;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** A refinement shows a server the same sum again, and a void sum shows it nothing. */
class RefinementAttacksTest {
  private static final int LENGTH = 2000;
  private static final List<Integer> ALL = List.of(0, 1, 2, 3, 4);

  private final Random random = new Random(1);
  private final Rig rig = new Rig(5, LENGTH);
  private final List<Message> replies = new ArrayList<>();
  private SteppedRun run;
  private Envelope envelope;

  /** Runs an honest round, after which the test speaks as its server. */
  private void round() {
    run = run == null ? new SteppedRun(rig) : run;
    run.script =
        (request, client) -> {
          List<Message> sent = run.deliver(request, client);
          replies.addAll(sent);
          return sent;
        };
    replies.clear();
    assertThat(run.round()).isPresent();
    envelope =
        new PacketReader(
                MessageCodec.unpack(run.requests(Exchange.MASK).get(0).content()),
                Kind.MASK_REQUEST)
            .envelope();
  }

  private Message refine(long node, List<Integer> survivors, double range) {
    RefineRequest request =
        new RefineRequest(survivors, new TreeMap<>(Map.of(0, new Scale(range, false))), false, 0);
    Message message =
        Message.to(
            node, Exchange.REFINE.messageType(), 1, MessageCodec.pack(request.encode(envelope)));
    return run.grid.sendAndReceive(List.of(message), Duration.ofMinutes(1)).get(0);
  }

  private static void assertRefused(Message reply, ErrorCode code) {
    assertThat(WireVersions.readRefusal(reply.error().reason()).code()).isEqualTo(code);
  }

  /** Adds up what the clients sent in an exchange, in which pairwise masks cancel. */
  private int[] sum(Exchange exchange) {
    int[] sum = new int[LENGTH];
    for (Message reply : replies) {
      if (Exchange.of(reply).orElseThrow() == exchange) {
        int[] symbols = Rig.symbols(reply);
        Arrays.setAll(sum, i -> Field.add(sum[i], symbols[i]));
      }
    }
    return sum;
  }

  private double[] mean(Exchange exchange, double range) {
    return Arrays.stream(sum(exchange))
        .mapToDouble(symbol -> Field.signed(symbol) * range / Scale.steps(false, 5))
        .toArray();
  }

  /**
   * By a chi-squared test with 15 degrees of freedom, which uniform symbols fail once in 1e10
   * times.
   */
  private static boolean isUniform(int[] symbols) {
    int[] counts = new int[16];
    Arrays.stream(symbols).forEach(symbol -> counts[(int) (16L * symbol / Field.Q)]++);
    double expected = symbols.length / 16.0;
    return Arrays.stream(counts)
            .mapToDouble(count -> Math.pow(count - expected, 2) / expected)
            .sum()
        < 80;
  }

  /** One value of one client does not fit, and it is not even in this tensor. */
  @ParameterizedTest
  @CsvSource({"1, false", "1e6, true"})
  void aVoidSumIsUniformAndFreshEachTime(float outlier, boolean isVoid) {
    rig.builder.design(Design.PAIRWISE);
    rig.global = rig.global.with("bias", Array.of(0));
    rig.models.replaceAll(model -> model.with("bias", Array.of(1)));
    rig.models.set(2, rig.models.get(2).with("bias", Array.of(outlier)));
    round();
    int[] first = sum(Exchange.MASK);
    run = null;
    round();
    int[] second = sum(Exchange.MASK);
    assertThat(isUniform(first)).isEqualTo(isVoid);
    assertThat(
            isUniform(
                IntStream.range(0, LENGTH).map(i -> Field.of(first[i] - second[i])).toArray()))
        .isEqualTo(isVoid);
  }

  /** The metrics of the clients that fit would otherwise be a sum over fewer. */
  @ParameterizedTest
  @CsvSource({"1, false", "1e6, true"})
  void soAreItsHiddenMetrics(double outlier, boolean isVoid) {
    rig.builder.design(Design.PAIRWISE);
    rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
    rig.global = Rig.model(0);
    rig.replies =
        k ->
            RecordDict.of("arrays", Rig.model(k == 2 ? outlier : 1))
                .with(
                    "metrics",
                    MetricRecord.of("num-examples", 1)
                        .with("losses", Collections.nCopies(LENGTH / 16, 0.5)));
    round();
    assertThat(isUniform(sum(Exchange.MASK))).isEqualTo(isVoid);
  }

  /** Fresh offsets would let the server average the spreading away. */
  @Test
  void bothSumsHaveTheSameSpreading() {
    rig.builder.design(Design.PAIRWISE);
    rig.global = ArrayRecord.of("w", Array.of(DType.FLOAT16, new double[LENGTH]));
    rig.models.replaceAll(
        old ->
            ArrayRecord.of("w", Array.of(DType.FLOAT16, random.doubles(LENGTH, 1, 2).toArray())));
    round();
    ALL.forEach(k -> refine(k, ALL, 3));
    double[] first = mean(Exchange.MASK, Scale.DEFAULT_RANGE);
    assertThat(mean(Exchange.REFINE, 3)).containsExactly(first, within(2e-7));
    assertThat(rig.error(Rig.model(first), "w")).as("the spreading itself").isGreaterThan(1e-4);
  }

  @Test
  void masksCancelOnlyAmongClientsThatGotTheSameRequest() {
    round();
    ALL.forEach(k -> refine(k, ALL, 16));
    assertThat(rig.error(Rig.model(mean(Exchange.REFINE, 16)), "w")).isLessThan(1e-6);
    assertThat(replies.subList(replies.size() - 5, replies.size()))
        .allMatch(reply -> isUniform(Rig.symbols(reply)));
    round();
    ALL.forEach(k -> refine(k, ALL, k == 0 ? 17 : 16));
    assertThat(isUniform(sum(Exchange.REFINE))).isTrue();
  }

  @ParameterizedTest
  @EnumSource(Design.class)
  void aClientRefinesOnceAndForOneList(Design design) {
    rig.builder.design(design);
    round();
    assertThat(refine(0, ALL, 4).hasError()).isFalse();
    assertRefused(refine(0, ALL, 2), ErrorCode.NO_UPDATE);
    assertRefused(refine(1, List.of(0, 1, 2, 3), 4), ErrorCode.BAD_SURVIVORS);
    assertRefused(refine(1, ALL, 4), ErrorCode.NO_UPDATE);
  }

  @Test
  void aClientRefinesOnlyAfterItHasAnswered() {
    rig.drops.put(4L, Exchange.UNMASK);
    round();
    assertRefused(refine(4, ALL, 4), ErrorCode.REPEATED_STEP);
  }

  @Test
  void aRequestOfAnotherRoundIsRefusedAndCostsNothing() {
    round();
    Envelope earlier = envelope;
    round();
    Envelope current = envelope;
    envelope = earlier;
    assertRefused(refine(0, ALL, 4), ErrorCode.STALE_MESSAGE);
    envelope = current;
    assertThat(refine(0, ALL, 4).hasError()).isFalse();
  }

  @Test
  void aFederationRefinesOnlyForTheConfirmedListAndAboveItsFloor(@TempDir Path folder)
      throws IOException {
    FederationTest.federate(rig, folder, 2, "{\"minRange\": 2, \"minSurvivors\": 4}");
    rig.drops.put(4L, Exchange.MASK);
    round();
    List<Integer> confirmed = ALL.subList(0, 4);
    assertThat(run.requests(Exchange.CONFIRM)).hasSize(4);
    assertRefused(refine(0, ALL, 2), ErrorCode.BAD_SURVIVORS);
    assertRefused(refine(1, List.of(0, 1, 2, 4), 2), ErrorCode.BAD_SURVIVORS);
    assertRefused(refine(2, confirmed, 1.9), ErrorCode.RANGE_TOO_NARROW);
    assertThat(refine(3, confirmed, 2).hasError()).isFalse();
  }

  @Test
  void aRoundWithASetRangeCannotBeRefined() {
    rig.builder.range(8);
    round();
    assertRefused(refine(0, ALL, 4), ErrorCode.NO_UPDATE);
  }
}
