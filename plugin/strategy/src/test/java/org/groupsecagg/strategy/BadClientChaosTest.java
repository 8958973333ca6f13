package org.groupsecagg.strategy;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * One client changes one field of one of its replies in every round, and repairs the CRC. {@code
 * -Dchaos.rounds=1000} runs so many for each set of settings.
 */
class BadClientChaosTest {
  private static final int ROUNDS = Integer.getInteger("chaos.rounds", 80);
  private static final long BAD = 1;
  private static final List<Object> VALUES =
      List.of(
          0,
          -1,
          1e-300,
          1e12,
          Double.NaN,
          "",
          "metrics",
          "groupsecagg",
          true,
          List.of(1, 2),
          new byte[5]);

  private final Random random = new Random(Long.getLong("chaos.seed", 1));
  private final Rig rig = new Rig(6, 20);
  private int repliesUntilChange;
  private String changed = "";

  @ParameterizedTest
  @ValueSource(strings = {"open", "hidden ahead", "coded", "federation", "pads", "pairwise"})
  void theRunGoesOnAndNoHonestClientIsSetAside(String settings, @TempDir Path folder)
      throws IOException {
    configure(settings, folder);
    ScriptedGrid grid = new ScriptedGrid(rig.clients(), this::carry);
    Set<String> kinds = new TreeSet<>();
    // A fresh server every few rounds, or the bad client would be set aside for most of them.
    SecureAggregation strategy = rig.builder.build();
    for (int round = 1; round <= ROUNDS; round++) {
      strategy = round % 4 == 0 ? rig.builder.build() : strategy;
      repliesUntilChange =
          random.nextInt(settings.contains("federation") ? 4 : settings.equals("pairwise") ? 2 : 3);
      changed = "";
      rig.global = Rig.model(random.doubles(20, -1, 1).toArray());
      List<Message> requests =
          strategy.configureTrain(round, rig.global, ConfigRecord.empty(), grid);
      Aggregate result =
          strategy.aggregateTrain(round, grid.sendAndReceive(requests, Duration.ofSeconds(9)));
      kinds.add(changed.replaceAll(" .*", ""));
      check(result, "round " + round + ", after a change to " + changed);
    }
    assertThat(kinds).contains("fields", "symbols", "entry", "record", "refusal");
  }

  private void check(Aggregate result, String what) {
    RoundReport report = rig.report();
    assertThat(report.setAside().keySet()).as(what).isSubsetOf(BAD);
    report
        .dropouts()
        .forEach(
            (node, lost) -> {
              if (node != BAD) {
                assertThat(lost.reason())
                    .as(what)
                    .containsAnyOf("from client " + BAD, "the same pads");
              }
            });
    if (!(result instanceof Aggregate.Completed done)) {
      // A wrong mask is the stated limit. Anything else may cost the round only with its place.
      boolean wrongMask = changed.matches("symbols .*masked");
      assertThat(wrongMask || report.setAside().containsKey(BAD))
          .as("%s: %s", what, report)
          .isTrue();
    } else if (!changed.matches(".*num-examples.*masked")) {
      // A false count beside a masked update scales that update, which is poisoning.
      rig.assertWithinBound(done.arrays(), what);
    }
  }

  private void configure(String settings, Path folder) throws IOException {
    IntFunction<RecordDict> plain = rig.replies;
    rig.replies = k -> plain.apply(k).with("metrics", plain.apply(k).metrics().with("loss", k));
    switch (settings) {
      case "hidden ahead" -> {
        rig.everyClient(SecureAggregationMod.Builder::hideMetrics);
        rig.builder.twoExchanges();
      }
      case "pairwise" -> rig.builder.oneExchange();
      case "coded" -> rig.builder.design(Design.CODED);
      case "federation" -> FederationTest.federate(rig, folder, 2, "{}");
      case "pads" -> rig.usePads(Pads.maker(6, 4 * ROUNDS, 40).tensors(1), folder);
      default -> {}
    }
  }

  private List<Message> carry(Message request, UnaryOperator<Message> client) {
    Message reply = client.apply(request);
    if (request.metadata().dstNodeId() != BAD || reply.hasError() || repliesUntilChange-- != 0) {
      return List.of(reply);
    }
    if (random.nextInt(10) == 0) {
      changed = "refusal";
      String accusation = "the box of client " + random.nextInt(7) + " does not open";
      return List.of(request.replyError(6, random.nextBoolean() ? accusation : "no"));
    }
    RecordDict content = reply.content();
    boolean masked =
        MessageCodec.header(content).has("symbols")
            && Exchange.of(request).orElseThrow() != Exchange.UNMASK;
    RecordDict result = change(content);
    changed += masked ? " beside or in the update, masked" : "";
    return List.of(request.reply(result));
  }

  private RecordDict change(RecordDict content) {
    ConfigRecord header = MessageCodec.header(content);
    int kind = random.nextInt(8);
    if (kind == 0 && header.has("symbols")) {
      changed = "symbols";
      return Rig.rewrite(
              (fields, symbols) ->
                  symbols.put(random.nextInt(symbols.size()), random.nextInt(Field.Q)))
          .apply(content);
    }
    String record = pick(content.asMap().keySet());
    if (kind == 1) {
      changed = "record " + record;
      return random.nextBoolean()
          ? content.without(record)
          : content.with(pick(List.of("arrays", "more", record)), MetricRecord.of("x", 1));
    }
    if (kind <= 3) {
      Map<String, Object> entries = new LinkedHashMap<>(content.get(record).asMap());
      String entry = pick(entries.keySet());
      Object value = pick(VALUES);
      changed = "entry " + entry + " " + value;
      entries.put(entry, value);
      boolean metric =
          !record.equals(MessageCodec.HEADER) && (value instanceof Number || value instanceof List);
      return content.with(record, metric ? MetricRecord.of(entries) : ConfigRecord.of(entries));
    }
    return content.with(MessageCodec.HEADER, changeField(header));
  }

  private ConfigRecord changeField(ConfigRecord header) {
    String entry =
        pick(Stream.of("packet", "packet-2", "packet-3", "next").filter(header::has).toList());
    byte[] bytes = header.getBytes(entry);
    ByteBuffer fields =
        ByteBuffer.wrap(bytes, 0, bytes.length - Integer.BYTES).order(LITTLE_ENDIAN);
    int at = random.nextInt(fields.limit() - 3) / Integer.BYTES * Integer.BYTES;
    fields.putInt(at, pick(List.of(0, 1, -1, fields.getInt(at) + 1, random.nextInt())));
    changed = "fields of " + entry + " at " + at;
    boolean payload = entry.equals("packet") && header.has("symbols");
    Symbols symbols =
        payload ? Symbols.wrap(ByteBuffer.wrap(header.getBytes("symbols"))) : Symbols.EMPTY;
    return header.with(entry, Packet.of(fields, Segments.of(symbols), Workers.CALLER).header());
  }

  private <T> T pick(Collection<T> choices) {
    return List.copyOf(choices).get(random.nextInt(choices.size()));
  }
}
