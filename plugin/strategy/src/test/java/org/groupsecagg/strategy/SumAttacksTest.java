package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.UUID;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.server.Admitting;
import org.groupsecagg.core.internal.server.ServerSettings;
import org.groupsecagg.core.internal.server.Summing;
import org.groupsecagg.core.internal.server.Unmasking;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.RoundId;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageType;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A server that gets nothing but sums, and takes them apart. */
class SumAttacksTest {
  private static final List<Long> COUNTS = List.of(1013L, 1747L, 2903L);
  private static final double TOTAL = 1013 + 1747 + 2903;

  @TempDir Path root;

  private static Rig threeClients(ArrayRecord global) {
    Rig rig = new Rig(3, 1);
    rig.global = global;
    Collections.copy(rig.examples, COUNTS);
    return rig;
  }

  /** Returns the first client's value in the three choices whose weighted sum comes closest. */
  private static int split(double sum, int... choices) {
    double closest = Double.POSITIVE_INFINITY;
    int first = 0;
    for (int a : choices) {
      for (int b : choices) {
        for (int c : choices) {
          double miss = Math.abs(a * COUNTS.get(0) + b * COUNTS.get(1) + c * COUNTS.get(2) - sum);
          if (miss < closest) {
            closest = miss;
            first = a;
          }
        }
      }
    }
    return first;
  }

  /**
   * Three clients move 1,000 values by up to 8 times a spacing, and a colluder replies in float64,
   * to get a precise sum. It returns how many of the first client's steps that sum gives away.
   */
  private static long valuesRead(double start, double spacing, DType sentAs, boolean masked) {
    Rig rig = threeClients(Rig.model(DoubleStream.generate(() -> start).limit(1000).toArray()));
    Random random = new Random(3);
    int[][] steps = new int[3][];
    for (int k = 0; k < 3; k++) {
      steps[k] = random.ints(1000, -8, 9).toArray();
      double[] values = Arrays.stream(steps[k]).mapToDouble(j -> start + j * spacing).toArray();
      rig.models.set(k, ArrayRecord.of("w", Array.of(sentAs, values)));
    }
    rig.models.add(rig.global);
    rig.examples.add(1L);
    rig.builder.range(1024 * spacing);
    double[] average = (masked ? rig.run(1) : rig.runPlain(1)).arrays().get("w").toDoubles();
    int[] choices = IntStream.rangeClosed(-8, 8).toArray();
    return IntStream.range(0, 1000)
        .filter(i -> split((average[i] - start) / spacing * (TOTAL + 1), choices) == steps[0][i])
        .count();
  }

  /** A guess is right for 59 in 1,000. The exact sum is the one of plain FedAvg. */
  @ParameterizedTest
  @CsvSource({
    "7, BFLOAT16",
    "7, FLOAT16",
    "7, FLOAT32",
    "7, FLOAT64",
    "10, FLOAT16",
    "10, FLOAT32",
    "23, FLOAT32",
    "23, FLOAT64"
  })
  void aSumOnAGridComesApartUnlessItsValuesAreSpread(int fractionBits, DType sentAs) {
    double spacing = Math.scalb(1.0, -fractionBits);
    assertThat(valuesRead(1.5, spacing, sentAs, false)).isGreaterThan(800);
    assertThat(valuesRead(1.5, spacing, sentAs, true)).isLessThan(130);
  }

  @Test
  void wholeNumbersConstantsAndZerosStayExact() {
    double[] wholes = IntStream.range(-500, 500).asDoubleStream().toArray();
    double[] pruned = Arrays.stream(wholes).map(v -> v % 2 == 0 ? 0 : 1 + v % 64 / 128).toArray();
    ArrayRecord reply =
        ArrayRecord.of("wholes", Array.of(DType.FLOAT32, wholes))
            .with(
                "constant",
                Array.of(DType.FLOAT32, Arrays.stream(wholes).map(v -> 0.125).toArray()))
            .with("pruned", Array.of(DType.FLOAT32, pruned));
    Map<String, Array> start = new LinkedHashMap<>();
    reply
        .asMap()
        .forEach(
            (name, array) ->
                start.put(
                    name,
                    Array.of(
                        DType.FLOAT32,
                        Arrays.stream(array.toDoubles()).map(v -> v + 0x1p-12).toArray())));
    Rig rig = threeClients(ArrayRecord.of(start));
    rig.models.replaceAll(model -> reply);
    rig.builder.range(0x1p-10);
    ArrayRecord mean = rig.run(1).arrays();
    assertThat(mean.get("constant")).isEqualTo(reply.get("constant"));
    // Only the step of the sum, which is 2^-40, can show, and only at 0.
    assertThat(mean.get("wholes").toDoubles()).containsExactly(wholes, within(1e-11));
    for (int i = 0; i < 1000; i += 2) {
      assertThat(mean.get("pruned").toDoubles()[i]).isCloseTo(0, within(1e-11));
    }
  }

  /** Without spreading, this holds for the true split and about 100 of 444,500 others. */
  private static boolean fitsTheRounding(double mean, int[] correct) {
    double sum =
        IntStream.range(0, 3)
            .mapToDouble(k -> accuracy(correct[k], k) * (COUNTS.get(k) / TOTAL))
            .sum();
    return Math.abs(sum - mean) < 1e-15;
  }

  private static double accuracy(int correct, int client) {
    return (float) correct / (float) COUNTS.get(client);
  }

  @Test
  void theRoundingOfHiddenMetricsDoesNotShowTheirSplit() {
    int[] correct = {811, 1502, 2207};
    Rig rig = threeClients(Rig.model(0));
    rig.mods = k -> SecureAggregationMod.builder().hideMetrics().build();
    rig.replies =
        k ->
            RecordDict.of("arrays", rig.global)
                .with(
                    "metrics",
                    MetricRecord.of("num-examples", COUNTS.get(k))
                        .with("accuracy", accuracy(correct[k], k)));
    double mean = rig.run(1).trainMetrics().get(1).getDouble("accuracy");
    assertThat(mean).isCloseTo((811 + 1502 + 2207) / TOTAL, within(1e-6));
    assertThat(fitsTheRounding(mean, correct)).isFalse();
  }

  /** Runs a round in which the server sets the range of 500 large integers to 1. */
  private long signsReadWithANarrowRange(int version) throws IOException {
    Rig rig = threeClients(ArrayRecord.of("w", Array.of(DType.INT32, new double[500])));
    Random random = new Random(4);
    rig.models.replaceAll(
        model ->
            ArrayRecord.of(
                "w",
                Array.of(DType.INT32, random.ints(500, -9999, 9999).asDoubleStream().toArray())));
    Path file = FederationTest.federate(rig, root.resolve("v" + version), version, "{}");
    double[] mean = new double[500];
    new Liar(rig, Federation.load(file).policy()).averageWithRange(1, mean);
    double[] secret = rig.models.get(0).get("w").toDoubles();
    return IntStream.range(0, 500)
        .filter(i -> split(mean[i] * TOTAL, -1, 1) == Math.signum(secret[i]))
        .count();
  }

  @Test
  void aNarrowRangeGivesAwaySignsUnlessTheFederationIsStrict() throws IOException {
    assertThat(signsReadWithANarrowRange(1)).isGreaterThanOrEqualTo(499);
    assertThatThrownBy(() -> signsReadWithANarrowRange(2))
        .hasMessageContaining("demands a range of at least 1048576");
  }

  /** Returns the root mean square error with which two rounds give the sixth member's update. */
  private double errorOfDifferencing(String name, String policy) throws IOException {
    Rig rig = new Rig(6, 2000);
    FederationTest.federate(rig, root.resolve(name), 2, policy);
    double[] six = rig.run(1).arrays().get("w").toDoubles();
    assertThat(rig.report().survivors()).hasSize(6);
    rig.drops.put(5L, Exchange.TRAIN);
    double[] five = rig.run(1).arrays().get("w").toDoubles();
    assertThat(rig.report().survivors()).hasSize(5);
    double[] secret = rig.models.get(5).get("w").toDoubles();
    return Math.sqrt(
        IntStream.range(0, 2000)
                .mapToDouble(i -> Math.pow(6 * six[i] - 5 * five[i] - secret[i], 2))
                .sum()
            / 2000);
  }

  /** No update is as long as 30. Eleven clients each add noise of 2·30/√(4−1). */
  @Test
  void twoSumsGiveAwayTheMemberBetweenThemUnlessThereIsNoise() throws IOException {
    assertThat(errorOfDifferencing("masks", "{}")).isLessThan(2e-7);
    assertThat(
            errorOfDifferencing(
                "noise", "{\"privacy\": {\"clipNorm\": 30, \"noiseMultiplier\": 2}}"))
        .isCloseTo(60 * Math.sqrt(11 / 3.0), within(12.0));
  }

  /** A server that follows the protocol, but for the range. With U = K it need not confirm. */
  private static final class Liar {
    private final List<ClientApp> clients;
    private final List<Context> contexts;
    private final Policy policy;
    private final Message train;

    Liar(Rig rig, Policy policy) {
      this.policy = policy;
      clients = rig.clients();
      contexts =
          IntStream.range(0, 3).mapToObj(k -> new Context(1, k, ConfigRecord.empty())).toList();
      train = Message.to(0, MessageType.TRAIN, 1, RecordDict.of("arrays", rig.global));
    }

    private RecordDict ask(int client, Exchange exchange, RecordDict content) {
      Message reply =
          clients
              .get(client)
              .call(train.with(exchange.messageType(), content), contexts.get(client));
      if (reply.hasError()) {
        throw new IllegalStateException(reply.error().reason());
      }
      return reply.content();
    }

    void averageWithRange(double range, double[] mean) {
      Invitation invitation =
          new Invitation(
              new RoundId(new UUID(1, 1), 1),
              List.of(WireVersions.numbered(2)),
              false,
              null,
              Map.of());
      ConfigRecord header =
          MessageCodec.header(invitation.encode()).with(MessageCodec.INNER_TYPE, MessageType.TRAIN);
      Admitting enrolment =
          new Admitting(
              new ServerSettings(null, null, null, policy, 1, Workers.CALLER),
              invitation,
              new FixedRange(
                  new GlobalModel(train, WeightKey.EXAMPLES, policy, Workers.CALLER), range));
      for (int k = 0; k < 3; k++) {
        RecordDict hello =
            ask(k, Exchange.TRAIN, train.content().with(MessageCodec.HEADER, header));
        enrolment.admit(
            k, MessageCodec.packets(MessageCodec.header(hello)), COUNTS.get(k).doubleValue());
      }
      Summing summing = enrolment.close(0, (node, reason) -> {});
      for (int k = 0; k < 3; k++) {
        RecordDict masked = ask(k, Exchange.MASK, MessageCodec.pack(summing.maskRequest()));
        summing.add(k, MessageCodec.unpack(masked), COUNTS.get(k).doubleValue());
      }
      Unmasking round = summing.close();
      for (int k = 0; round.needsAnswers(); k++) {
        round.addAnswer(
            k,
            MessageCodec.unpack(
                ask(k, Exchange.UNMASK, MessageCodec.pack(round.unmaskRequest(k)))));
      }
      round.decode().mean().open(0, 0).next(mean, mean.length);
    }
  }
}
