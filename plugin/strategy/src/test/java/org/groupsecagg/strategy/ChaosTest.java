package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Seeded faults at every exchange. {@code -Dchaos.rounds=600} runs so many for each set of
 * settings, and {@code -Dchaos.only=REGEX} picks sets.
 */
class ChaosTest {
  private static final int ROUNDS = Integer.getInteger("chaos.rounds", 250);
  private static final int MEMBERS = 6;
  private static final List<String> MASKED = List.of("packet", "symbols");

  private enum Mishap {
    DROP,
    LOSE,
    LATE,
    DUPLICATE_REQUEST,
    DUPLICATE_REPLY,
    STALE_REQUEST,
    STALE_REPLY,
    DAMAGE_REQUEST,
    DAMAGE_REPLY,
    RESTART
  }

  private final Random random = new Random(Long.getLong("chaos.seed", 1));
  private final Rig rig = new Rig(MEMBERS, 40);
  private final Map<String, RecordDict> earlier = new HashMap<>();
  private final Set<Message> late = new HashSet<>();
  private final Set<Long> delivered = new HashSet<>();
  private final Set<String> seen = new HashSet<>();
  private ScriptedGrid grid;
  private final Set<Long> announced = new HashSet<>();
  private final Set<Long> announcedAhead = new HashSet<>();
  private final Set<Long> mayRefine = new HashSet<>();
  private boolean pairwise;
  private double chance;
  private int maskedAhead;

  /** Every set of settings that combine. A long run takes them all, and a short one a few. */
  static Stream<String> settings() {
    List<String> all = new ArrayList<>();
    for (String keys : List.of("seeds", "coded", "old", "paper", "pads", "pairwise")) {
      for (String trust : List.of("open", "federation1", "federation2", "federation3")) {
        for (String sum : List.of("exact", "hidden", "packed", "packed hidden", "noise")) {
          boolean old = keys.equals("old");
          if (!(old && (trust.matches(".*[23]") || !sum.equals("exact")))
              && !(keys.equals("pads") && trust.endsWith("3"))
              && !(trust.endsWith("1") && sum.startsWith("packed"))) {
            all.add(keys + " " + trust + " " + sum);
            all.add(keys + " " + trust + " " + sum + " ahead");
          }
        }
      }
    }
    return System.getProperty("chaos.rounds") != null
        ? all.stream().filter(Pattern.compile(System.getProperty("chaos.only", "")).asPredicate())
        : Stream.of(
            "seeds open exact",
            "old federation1 exact ahead",
            "seeds federation2 packed hidden ahead",
            "coded open hidden ahead",
            "coded federation1 noise",
            "pairwise open exact ahead",
            "pairwise federation3 packed hidden ahead");
  }

  @ParameterizedTest
  @MethodSource("settings")
  void everyRoundEndsInTheRightAverageOrAReportedFailure(String settings, @TempDir Path folder)
      throws IOException {
    configure(settings, folder);
    grid =
        new ScriptedGrid(
            rig.clients().subList(0, settings.contains("pads") ? MEMBERS : 4), this::carry);
    grid.late = late::remove;
    pairwise = settings.contains("pairwise");
    // A client masks under pairwise keys only within the timeout, so that must be long.
    SecureAggregation strategy = rig.builder.timeout(Duration.ofHours(1)).build();
    grid.patience = Duration.ofMillis(1);
    boolean refines = !settings.matches(".*(old|pads|federation1|noise).*");
    double size = 3;
    boolean noise = settings.contains("noise");
    boolean even = settings.contains("packed") || settings.matches(".*(2|3|ahead).*");

    int completed = 0;

    for (int round = 1; round <= ROUNDS; round++) {
      if (round % 20 == 0 && grid.clients.size() < MEMBERS) {
        grid.clients.add(rig.clients().get(grid.clients.size()));
      }
      chance = new double[] {0, 0, 0.05, 0.1, 0.1, 0.3, 1}[random.nextInt(7)];
      delivered.clear();
      // A jump up makes the sum void, and a jump down makes it too coarse.
      size = refines && random.nextInt(4) == 0 ? 9e8 / size : size;
      for (int k = 0; k < MEMBERS; k++) {
        rig.models.set(k, Rig.model(random.doubles(40, -size, size).toArray()));
      }
      rig.examples.replaceAll(
          old ->
              noise
                  ? 1
                  : even
                      ? 100 + random.nextInt(110)
                      : 1 + (long) Math.pow(1000, random.nextDouble()));

      List<Message> requests =
          strategy.configureTrain(round, rig.global, ConfigRecord.empty(), grid);
      Aggregate aggregate =
          strategy.aggregateTrain(round, grid.sendAndReceive(requests, Duration.ofMillis(1)));

      if (aggregate instanceof Aggregate.Completed done) {
        ArrayRecord model = done.arrays();
        completed++;
        RoundReport report = rig.report();
        assertThat(report.survivors())
            .as("round %d", round)
            .isSubsetOf(delivered)
            .hasSizeGreaterThan(2);
        assertThat(rig.error(model, "w"))
            .as("round %d", round)
            .isLessThanOrEqualTo(
                noise ? 1e-3 : refines || settings.contains("packed") ? report.errorBound() : 1e-6);
        if (refines && (report.imprecise().isEmpty() || chance == 0)) {
          assertThat(Deviation.of(rig, "w", model.get("w")))
              .as("round %d", round)
              .matches(found -> found.isWithin(settings.contains("packed") ? 2e-2 : 1e-3));
        }
        rig.global = model;
        if (!noise) {
          double weights =
              report.survivors().stream().mapToDouble(k -> rig.examples.get(k.intValue())).sum();
          assertThat(done.metrics().getDouble("loss"))
              .isCloseTo(
                  report.survivors().stream()
                      .mapToDouble(k -> k * rig.examples.get(k.intValue()) / weights)
                      .sum(),
                  withinPercentage(1e-4));
        }
      } else {
        assertThat(chance).as("round %d failed without a fault", round).isPositive();
        assertThat(rig.report().failure().orElseThrow())
            .containsAnyOf("too few", "no client", "only 2", "abandoned", "a survivor was lost");
      }
    }
    System.out.printf("%s: %d of %d rounds completed%n", settings, completed, ROUNDS);
    assertThat(completed).isBetween(ROUNDS / 3, ROUNDS * 9 / 10);
    assertThat(seen)
        .hasSize(
            Mishap.values().length
                * ((pairwise ? 2 : settings.contains("open") ? 3 : 4) + (refines ? 1 : 0)));
    assertThat(rig.reports.stream().filter(RoundReport::refined).count() > ROUNDS / 40)
        .isEqualTo(refines);
    assertThat(maskedAhead > 0).isEqualTo(settings.contains("ahead") && !settings.contains("old"));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "pairwise open",
        "pairwise federation2",
        "dropouts open",
        "dropouts federation2 hidden"
      })
  void everyQueryEndsInTheExactTotalOrAnError(String settings, @TempDir Path folder)
      throws IOException {
    configure(settings, folder);
    rig.everyClient(SecureAggregationMod.Builder::maskQueries);
    long[] terms = new long[MEMBERS];
    rig.replies = k -> RecordDict.of("stats", MetricRecord.of("n", terms[k]));
    grid = new ScriptedGrid(rig.clients(), this::carry);
    grid.late = late::remove;
    pairwise = settings.contains("pairwise");
    SecureSum.Builder builder =
        pairwise
            ? SecureSum.builder()
            : SecureSum.builder().survivors(4).timeout(Duration.ofMillis(1));
    if (settings.contains("federation")) {
      builder.federation(Federation.load(folder.resolve("federation.json")));
    }
    SecureSum sum = builder.build();
    int sums = ROUNDS / 16;
    int completed = 0;
    for (int round = 1; round <= sums; round++) {
      chance = new double[] {0, 0.05, 0.1, 0.3}[random.nextInt(4)];
      delivered.clear();
      Arrays.setAll(terms, k -> random.nextLong() / MEMBERS);
      try {
        SecureSum.Result result = sum.run(grid, RecordDict.empty());
        List<Long> survivors = result.report().survivors();
        assertThat(survivors)
            .isSubsetOf(delivered)
            .hasSizeGreaterThanOrEqualTo(pairwise ? MEMBERS : 4);
        assertThat(result.totals().metrics().getLong("n"))
            .isEqualTo(survivors.stream().mapToLong(k -> terms[k.intValue()]).sum());
        completed++;
      } catch (SecureAggregationException e) {
        assertThat(chance).as("sum %d failed without a fault", round).isPositive();
        assertThat(e.code()).isIn(ErrorCode.TOO_FEW_CLIENTS, ErrorCode.TOO_FEW_SURVIVORS);
        assertThat(e.getMessage()).contains("Node");
      }
    }
    assertThat(completed).isBetween(sums / 5, sums - 1);
  }

  private void configure(String settings, Path folder) throws IOException {
    IntFunction<RecordDict> plain = rig.replies;
    rig.replies = k -> plain.apply(k).with("metrics", plain.apply(k).metrics().with("loss", k));
    String colluders = "\"minColluders\": " + (settings.contains("paper") ? 0 : 1);
    String strict =
        "{"
            + colluders
            + ", \"minSurvivors\": 3, \"maxFailures\": 1000000, \"hideMetrics\": false}";
    for (String word : settings.split(" ", -1)) {
      switch (word) {
        case "coded" -> rig.builder.design(Design.CODED);
        case "old" -> IntStream.range(0, MEMBERS).filter(k -> k != 1).forEach(rig::firstVersion);
        case "federation1" -> FederationTest.federate(rig, folder, 1, "{" + colluders + "}");
        case "federation2" -> FederationTest.federate(rig, folder, 2, strict);
        case "federation3" -> FederationTest.federate(rig, folder, 3, strict);
        case "hidden" -> rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
        case "packed" -> rig.builder.packed();
        case "noise" -> {
          rig.builder.privacy(Privacy.of(40, 1e-6));
          rig.everyClient(client -> client.privacy(Privacy.of(40, 1e-6)));
        }
        case "ahead" -> rig.builder.twoExchanges();
        case "pairwise" -> rig.builder.design(Design.PAIRWISE);
        case "paper" -> rig.builder.design(Design.PAPER);
        default -> {}
      }
    }
    if (settings.contains("pads")) {
      rig.usePads(Pads.maker(MEMBERS, 2 * ROUNDS, 60).tensors(1), folder);
    }
  }

  /**
   * Calls a client, and checks that it masks only with a key that it announced and has not used,
   * and refines only once.
   */
  private Message call(UnaryOperator<Message> client, Message request) {
    Message reply = client.apply(request);
    if (reply.hasError()) {
      return reply;
    }
    long node = request.metadata().dstNodeId();
    ConfigRecord header = MessageCodec.header(reply.content());
    Exchange exchange = Exchange.of(request).orElse(Exchange.TRAIN);
    if (exchange == Exchange.MASK) {
      assertThat(announced.remove(node)).isTrue();
    } else if (exchange == Exchange.TRAIN && header.has("symbols")) {
      assertThat(announcedAhead.remove(node)).isTrue();
      maskedAhead++;
    } else if (exchange == Exchange.TRAIN) {
      announcedAhead.remove(node);
      announced.add(node);
    }
    if (exchange == Exchange.REFINE) {
      assertThat(mayRefine.remove(node)).isTrue();
    } else if (exchange == Exchange.TRAIN) {
      mayRefine.add(node);
    }
    if (header.has(MessageCodec.NEXT)) {
      announcedAhead.add(node);
    }
    return reply;
  }

  private List<Message> carry(Message request, UnaryOperator<Message> client) {
    // Few rounds get as far as a refinement, so it has more faults.
    boolean refinement = Exchange.of(request).equals(Optional.of(Exchange.REFINE));
    Mishap mishap =
        random.nextDouble() < (refinement && chance > 0 ? 0.7 : chance)
            ? Mishap.values()[random.nextInt(Mishap.values().length)]
            : null;
    String type = request.metadata().messageType();
    long node = request.metadata().dstNodeId();
    if (mishap != null) {
      seen.add(mishap + type);
    }
    if (mishap == Mishap.DROP) {
      return List.of(request.replyError(MessageError.NODE_UNAVAILABLE, "gone"));
    }
    if (mishap == Mishap.RESTART) {
      grid.clients.set((int) node, rig.clients().get((int) node));
    }
    Message reply =
        call(
            client,
            request.with(
                type,
                vary(
                    "to" + node + type,
                    request.content(),
                    mishap == Mishap.STALE_REQUEST,
                    mishap == Mishap.DAMAGE_REQUEST)));
    if (!reply.hasError()) {
      RecordDict made = reply.content();
      reply =
          request.reply(
              vary(
                  "from" + node + type,
                  made,
                  mishap == Mishap.STALE_REPLY,
                  mishap == Mishap.DAMAGE_REPLY));
      RecordDict arrived = reply.content();
      if (!type.equals(Exchange.UNMASK.messageType())
          && !refinement
          && MessageCodec.header(made).has("symbols")
          && MASKED.stream()
              .allMatch(
                  key ->
                      Objects.equals(
                          MessageCodec.header(made).asMap().get(key),
                          MessageCodec.header(arrived).asMap().get(key)))
          && mishap != Mishap.LATE
          && mishap != Mishap.LOSE) {
        delivered.add(node);
      }
    }
    if (mishap == Mishap.LATE) {
      late.add(reply);
    }
    if ((pairwise || refinement) && (mishap == Mishap.LOSE || mishap == Mishap.LATE)) {
      // The SuperLink reports the node as lost, which spares this test the wait for the deadline.
      Message lost = request.replyError(MessageError.NODE_UNAVAILABLE, "gone");
      return mishap == Mishap.LOSE ? List.of(lost) : List.of(lost, reply);
    }
    return mishap == Mishap.LOSE
        ? List.of()
        : mishap == Mishap.DUPLICATE_REPLY
            ? List.of(reply, reply)
            : mishap == Mishap.DUPLICATE_REQUEST
                ? List.of(reply, call(client, request))
                : List.of(reply);
  }

  private RecordDict vary(String place, RecordDict content, boolean stale, boolean damaged) {
    RecordDict before = earlier.put(place, content);
    if (!damaged) {
      return stale && before != null ? before : content;
    }
    if (content.arrayRecords().isEmpty() || random.nextBoolean()) {
      ConfigRecord header = MessageCodec.header(content);
      List<String> keys =
          Stream.of("packet", "packet-2", "packet-3", "symbols", "mask", "next")
              .filter(header::has)
              .toList();
      String key = keys.get(random.nextInt(keys.size()));
      return content.with(MessageCodec.HEADER, header.with(key, damage(header.getBytes(key), 1)));
    }
    Map.Entry<String, Array> entry = content.arrays().asMap().entrySet().iterator().next();
    Array array = entry.getValue();
    byte[] bytes = new byte[array.data().remaining()];
    array.data().get(bytes);
    bytes = damage(bytes, array.dtype().bytes());
    return content.with(
        content.arrayRecords().keySet().iterator().next(),
        ArrayRecord.of(
            entry.getKey(),
            Array.wrap(
                array.dtype(),
                List.of(bytes.length / array.dtype().bytes()),
                ByteBuffer.wrap(bytes))));
  }

  /** Cuts the bytes off, or flips one bit. */
  private byte[] damage(byte[] bytes, int unit) {
    int at = random.nextInt(bytes.length);
    bytes[at] ^= (byte) (1 << random.nextInt(8));
    return random.nextBoolean() ? bytes : Arrays.copyOf(bytes, at / unit * unit);
  }
}
