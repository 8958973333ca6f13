package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Under a federation, all that an app can observe of a request is the same for every member. */
class OneRequestTest {
  private static final int VICTIM = 2;

  @TempDir Path folder;
  private final Rig rig = new Rig(5, 20);
  private final Map<Long, String> observed = new ConcurrentHashMap<>();

  private static RecordDict request(ArrayRecord model) {
    return RecordDict.of(
            "a", ConfigRecord.of("rate", 1.0).with("epochs", 2).with("tags", List.of("x", "y")))
        .with("b", ConfigRecord.of("rate", 0.0))
        .with("stats", MetricRecord.of("p", 1).with("q", 0.0))
        .with("arrays", model.with("v", Array.of(1, 2, 3, 4)));
  }

  /** Runs a round in which the server changes one member's invitation on its way. */
  private ArrayRecord run(UnaryOperator<Message> toVictim, UnaryOperator<Message> toOthers) {
    observed.clear();
    List<ClientApp> apps =
        IntStream.range(0, 5)
            .mapToObj(k -> ClientApp.create().onTrain(this::train).with(rig.mods.apply(k)))
            .toList();
    ScriptedGrid grid =
        new ScriptedGrid(
            apps,
            (request, client) -> {
              boolean invitation = Exchange.of(request).orElseThrow() == Exchange.TRAIN;
              UnaryOperator<Message> lie =
                  request.metadata().dstNodeId() == VICTIM ? toVictim : toOthers;
              Message reply = client.apply(invitation ? lie.apply(request) : request);
              return List.of(
                  reply.hasError()
                      ? request.replyError(6, reply.error().reason())
                      : request.reply(reply.content()));
            });
    return rig.builder.build().start(grid, rig.global, 1).arrays();
  }

  /** It learns at the rate of its first config record. */
  private Message train(Message message, Context context) {
    Metadata m = message.metadata();
    StringBuilder seen = new StringBuilder();
    seen.append(
        List.of(m.srcNodeId(), m.replyToMessageId(), m.groupId(), m.messageType(), m.ttlSeconds()));
    seen.append(m.messageId().contains("steer")).append(message.content());
    message.content().arrayRecords().values().stream()
        .flatMap(record -> record.asMap().values().stream())
        .forEach(array -> seen.append(Arrays.toString(array.toDoubles())));
    observed.put(context.nodeId(), seen.toString());
    ConfigRecord first = message.content().configRecords().values().iterator().next();
    boolean learns = first.asMap().get("rate") instanceof Double rate && rate > 0;
    return message.reply(
        RecordDict.trained(learns ? rig.models.get((int) context.nodeId()) : rig.global, 100));
  }

  /** Makes the rig's strategy send {@link #request}. */
  @BeforeEach
  void sendRecords() {
    rig.inner.target =
        new Delegate() {
          @Override
          public List<Message> configureTrain(
              int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
            return super.configureTrain(round, arrays, config, grid).stream()
                .map(message -> message.with("train", request(arrays)))
                .toList();
          }
        };
  }

  private static UnaryOperator<Message> content(UnaryOperator<RecordDict> change) {
    return message -> Message.of(message.metadata(), change.apply(message.content()));
  }

  private static <V> Map<String, V> shuffled(Map<String, V> entries, Random random) {
    List<String> names = new ArrayList<>(entries.keySet());
    Collections.shuffle(names, random);
    Map<String, V> result = new LinkedHashMap<>();
    names.forEach(name -> result.put(name, entries.get(name)));
    return result;
  }

  private double errorOfReadingTheVictim() {
    double[] sum =
        run(m -> m, content(c -> c.without("a").with("a", c.get("a")))).get("w").toDoubles();
    double[] secret = rig.models.get(VICTIM).get("w").toDoubles();
    return IntStream.range(0, 20)
        .mapToDouble(i -> Math.abs(5 * sum[i] - secret[i]))
        .max()
        .orElseThrow();
  }

  @Test
  void theOrderOfRecordsReadsOneUpdateUnlessThereIsAFederation() throws IOException {
    assertThat(errorOfReadingTheVictim()).isLessThan(1e-6);
    FederationTest.federate(rig, folder, 2, "{}");
    assertThat(errorOfReadingTheVictim()).isGreaterThan(1);
    assertThat(rig.report().survivors()).hasSize(5);
  }

  private static List<UnaryOperator<Message>> changes(Random random) {
    List<UnaryOperator<RecordDict>> contents =
        List.of(
            c -> RecordDict.of(shuffled(c.asMap(), random)),
            c -> c.with("a", ConfigRecord.of(shuffled(c.configRecords().get("a").asMap(), random))),
            c -> c.with("stats", MetricRecord.of(shuffled(c.metrics().asMap(), random))),
            c -> c.with("arrays", ArrayRecord.of(shuffled(c.arrays().asMap(), random))),
            c -> c.without("arrays").with("model", c.arrays()),
            c -> c.with("empty", ArrayRecord.empty()),
            c -> c.with("empty", ConfigRecord.empty()),
            c -> c.with("b", MetricRecord.of("rate", 0.0)),
            c -> c.with("b", ConfigRecord.of("rate", -0.0)),
            c -> c.with("b", ConfigRecord.of("rate", 0)),
            c -> c.with("b", ConfigRecord.of("rate", List.of(0.0))),
            c -> c.with("a", c.configRecords().get("a").with("tags", List.of("xy"))),
            c -> c.with("arrays", c.arrays().with("v", Array.of(1, 2, 3, 4).reshape(2, 2))),
            c -> c.with("arrays", c.arrays().with("v", Array.of(1, 2, 3, 5))),
            c ->
                c.with(
                    "arrays",
                    c.arrays()
                        .with(
                            "v", Array.wrap(DType.INT32, List.of(4), c.arrays().get("v").data()))),
            c -> c.with(MessageCodec.HEADER, MessageCodec.header(c).with("steer", 1)),
            c ->
                c.with(
                    MessageCodec.HEADER,
                    MessageCodec.header(c).with(MessageCodec.INNER_TYPE, "train.default")));
    List<UnaryOperator<Metadata>> addresses =
        List.of(
            m -> new Metadata(m.runId(), "steer", 1, VICTIM, "", m.groupId(), m.messageType()),
            m -> new Metadata(m.runId(), "", 9, VICTIM, "", m.groupId(), m.messageType()),
            m -> new Metadata(m.runId(), "", 1, VICTIM, "steer", m.groupId(), m.messageType()),
            m -> new Metadata(m.runId(), "", 1, VICTIM, "", "steer", m.messageType()),
            m -> new Metadata(m.runId(), "", 1, VICTIM, "", m.groupId(), m.messageType(), 7));
    List<UnaryOperator<Message>> all = new ArrayList<>();
    contents.forEach(change -> all.add(content(change)));
    addresses.forEach(change -> all.add(m -> Message.of(change.apply(m.metadata()), m.content())));
    return all;
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2})
  void aMemberThatSawAnythingElseIsNotInTheSum(int version) throws IOException {
    FederationTest.federate(rig, folder, version, version == 1 ? "{}" : "{\"maxFailures\": 999}");
    Random random = new Random(version);
    List<UnaryOperator<Message>> changes = changes(random);
    int kept = 0;
    for (int i = 0; i < 2 * changes.size(); i++) {
      // Each change alone, and then after a random one of the first three.
      UnaryOperator<Message> first = i < changes.size() ? m -> m : changes.get(random.nextInt(3));
      UnaryOperator<Message> second = changes.get(i % changes.size());
      run(m -> second.apply(first.apply(m)), m -> m);
      assertThat(rig.report().failure()).as("change %d", i).isEmpty();
      assertThat(rig.report().survivors().stream().map(observed::get).distinct())
          .as("change %d", i)
          .hasSize(1);
      kept += rig.report().survivors().size() - 4;
    }
    assertThat(kept).as("some changes are undone, and the others refused").isBetween(14, 20);
  }

  @ParameterizedTest
  @ValueSource(strings = {"a\0b", "\ud800"})
  void aNameThatTheDigestCouldConfuseIsRefused(String name) throws IOException {
    FederationTest.federate(rig, folder, 2, "{}");
    run(content(c -> c.with(name, ArrayRecord.empty())), m -> m);
    assertThat(observed).doesNotContainKey((long) VICTIM);
    assertThat(rig.reason(VICTIM)).contains("cannot bind");
  }

  @Test
  void theDigestBindsTheWeightsKey() throws IOException {
    FederationTest.federate(rig, folder, 2, "{}");
    Message request = Message.to(0, "train", 1, request(rig.global));
    Policy policy = Federation.load(folder.resolve("federation.json")).policy();
    assertThat(
            new GlobalModel(request, new WeightKey("tokens"), policy, Workers.CALLER).digest(true))
        .isNotEqualTo(
            new GlobalModel(request, WeightKey.EXAMPLES, policy, Workers.CALLER).digest(true));
  }
}
