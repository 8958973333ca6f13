package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class OneExchangeTest {
  @TempDir Path folder;
  private Rig rig = new Rig(5, 30);
  private final List<Message> sent = new ArrayList<>();
  private BiFunction<Message, UnaryOperator<Message>, List<Message>> script =
      (request, client) -> List.of(client.apply(request));
  private ScriptedGrid grid;
  private SecureAggregation strategy;
  private ArrayRecord model;
  private int number;

  private void start() {
    Handler loss =
        (m, c) ->
            m.reply(
                RecordDict.of("m", MetricRecord.of("num-examples", 1).with("loss", c.nodeId())));
    grid =
        new ScriptedGrid(
            rig.clients().stream().map(app -> app.onEvaluate(loss)).toList(),
            (request, client) -> {
              sent.add(request);
              return script.apply(request, client);
            });
    rig.inner.target = FedAvg.create();
    strategy = rig.builder.oneExchange().build();
    model = rig.global;
  }

  /** Runs a round on new updates, checks its average, and returns how many messages it took. */
  private int round() {
    if (grid == null) {
      start();
    }
    sent.clear();
    Random random = new Random(++number);
    int length = model.get("w").size();
    rig.models.replaceAll(old -> Rig.model(random.doubles(length, -1, 1).toArray()));
    List<Message> requests = strategy.configureTrain(number, model, ConfigRecord.empty(), grid);
    Aggregate result =
        strategy.aggregateTrain(number, grid.sendAndReceive(requests, Duration.ofMillis(1)));
    assertThat(rig.report().failure()).isEmpty();
    model = ((Aggregate.Completed) result).arrays();
    assertThat(rig.error(model, "w"))
        .isLessThanOrEqualTo(rig.report().epsilon().isPresent() ? 1e-3 : rig.report().errorBound());
    return sent.size();
  }

  private int evaluate(double loss) {
    sent.clear();
    List<Message> requests = strategy.configureEvaluate(number, model, ConfigRecord.empty(), grid);
    assertThat(
            strategy
                .aggregateEvaluate(number, grid.sendAndReceive(requests, Duration.ofMillis(1)))
                .orElseThrow()
                .getDouble("loss"))
        .isCloseTo(loss, within(1e-5));
    return sent.size();
  }

  private static boolean isFor(long node, Message request) {
    return request.metadata().dstNodeId() == node;
  }

  @ParameterizedTest
  @ValueSource(strings = {"plain", "packed", "noise", "colluders", "federation1", "federation2"})
  void aSteadyRoundIsOneMessageAndOneReply(String setting) throws IOException {
    switch (setting) {
      case "packed" -> rig.builder.packed();
      case "noise" -> rig.builder.privacy(Privacy.of(40, 1e-6));
      case "colluders" -> rig.builder.colluders(3);
      case "federation1" -> FederationTest.federate(rig, folder, 1, "{}");
      case "federation2" -> FederationTest.federate(rig, folder, 2, "{}");
      default -> {}
    }
    assertThat(List.of(round(), round(), round())).containsExactly(2 * 5, 5, 5);
    assertThat(rig.report().exchanges()).hasSize(1);
    assertThat(rig.report().warnings()).isEmpty();
  }

  @Test
  void soIsAHiddenEvaluation() throws IOException {
    FederationTest.federate(rig, folder, 2, "{}");
    assertThat(List.of(round(), evaluate(2), round(), evaluate(2))).containsExactly(10, 10, 5, 5);
    round();
    script =
        (request, client) ->
            List.of(isFor(4, request) ? request.replyError(5, "gone") : client.apply(request));
    assertThat(evaluate(1.5)).isEqualTo(5 + 2 * 4);
  }

  @Test
  void aNewcomerMakesOneRoundTakeTwo() {
    round();
    rig.models.add(rig.global);
    rig.examples.add(7L);
    grid.clients.add(rig.clients().get(5));
    assertThat(List.of(round(), round())).containsExactly(2 * 6, 6);
  }

  @Test
  void aLargeModelTravelsInSegments() {
    rig = new Rig(3, (1 << 22) + 9);
    List<Set<String>> arrays = new ArrayList<>();
    script =
        (request, client) -> {
          Message reply = client.apply(request);
          reply
              .content()
              .arrayRecords()
              .values()
              .forEach(record -> arrays.add(record.asMap().keySet()));
          return List.of(reply);
        };
    round();
    assertThat(arrays).hasSize(3).containsOnly(Set.of("symbols", "symbols-1"));
  }

  @Test
  void theRunGoesOnWithoutALostClient() {
    round();
    script =
        (request, client) ->
            List.of(isFor(2, request) ? request.replyError(5, "gone") : client.apply(request));
    assertThat(round()).isEqualTo(5 + 2 * 4);
    assertThat(rig.report().survivors()).containsExactly(0L, 1L, 3L, 4L);
    assertThat(rig.report().dropouts().get(2L).code()).isEqualTo(ErrorCode.NO_REPLY);
    assertThat(rig.report().warnings()).singleElement().asString().contains("trained again");
  }

  @Test
  void aLateReplyCompletesItsOwnRoundAndNoSmallerCohortTrains() {
    round();
    List<Message> held = new ArrayList<>();
    script =
        (request, client) -> {
          Message reply = client.apply(request);
          return isFor(2, request) && held.add(reply) ? List.of() : List.of(reply);
        };
    grid.deliverAfter(Duration.ofMillis(100), held);
    assertThat(round()).isEqualTo(5);
    assertThat(rig.report().survivors()).hasSize(5);
    assertThat(rig.report().dropouts()).isEmpty();
  }

  /**
   * The server keeps the stuck invitation, and has it handled once the smaller cohort's sum is
   * known.
   */
  @Test
  void aClientThatIsStillTrainingAtTheDeadlineSendsNothing() {
    rig.builder.timeout(Duration.ofSeconds(1));
    round();
    List<Supplier<Message>> stuck = new ArrayList<>();
    script =
        (request, client) ->
            isFor(2, request) && stuck.add(() -> client.apply(request))
                ? List.of()
                : List.of(client.apply(request));
    round();
    assertThat(rig.report().survivors()).hasSize(4);
    assertThat(stuck).hasSize(1);
    assertThat(WireVersions.readRefusal(stuck.get(0).get().error().reason()).code())
        .isEqualTo(ErrorCode.DEADLINE_PASSED);
  }

  @Test
  void aRestartedClientUsesNoOldKeyAndIsBackAtOnce() {
    round();
    grid.clients.set(2, rig.clients().get(2));
    assertThat(round()).isEqualTo(5 + 2 * 5);
    assertThat(rig.report().survivors()).hasSize(5);
    assertThat(round()).isEqualTo(5);
  }

  @ParameterizedTest
  @CsvSource({"201, doubled", "49, halved"})
  void aCountFarFromTheAnnouncedOneIsNotMasked(long count, String reason) {
    round();
    rig.examples.set(1, count);
    assertThat(round()).isEqualTo(5 + 2 * 5);
    assertThat(rig.report().warnings()).singleElement().asString().contains(reason);
  }

  @Test
  void aKeyThatIsAnnouncedWithAnInflatedCountIsNotUsed() {
    changeRepliesOf(
        2,
        content -> {
          ConfigRecord header = MessageCodec.header(content);
          if (!header.has(MessageCodec.NEXT)) {
            return content;
          }
          ByteBuffer fields =
              Packet.of(header.getBytes(MessageCodec.NEXT), ByteBuffer.allocate(0)).fields();
          int afterTheStartAndTheKey = 32 + 4 + 32;
          fields.putDouble(afterTheStartAndTheKey, 1e12);
          Packet inflated = Packet.of(fields, Segments.of(Symbols.EMPTY), Workers.CALLER);
          return content.with(
              MessageCodec.HEADER, header.with(MessageCodec.NEXT, inflated.header()));
        });
    assertThat(List.of(round(), round(), round())).containsOnly(2 * 5);
    assertThat(rig.report().survivors()).hasSize(5);
  }

  @Test
  void aClientThatMasksWithFarFewerExamplesThanItAnnouncedDoesNotLoseTheRound() {
    rig.examples.set(2, 1_000_000_000L);
    round();
    changeRepliesOf(
        2,
        content ->
            MessageCodec.header(content).has("symbols") && !content.metricRecords().isEmpty()
                ? content.with("metrics", MetricRecord.of("num-examples", 100))
                : content);
    round();
    assertThat(rig.report().warnings()).anyMatch(text -> text.contains("two example counts"));
  }

  private void changeRepliesOf(long node, UnaryOperator<RecordDict> change) {
    script =
        (request, client) -> {
          Message reply = client.apply(request);
          return List.of(
              isFor(node, request) ? request.reply(change.apply(reply.content())) : reply);
        };
  }

  @Test
  void restartsAreNoReasonToSetAClientAside() {
    round();
    for (int restart = 0; restart < 3; restart++) {
      grid.clients.set(2, rig.clients().get(2));
      round();
      assertThat(rig.report().survivors()).hasSize(5);
      assertThat(rig.report().setAside()).isEmpty();
    }
  }

  @Test
  void aClientThatRefusesToMaskIsLeftOutOfTheRepeat() {
    round();
    script =
        (request, client) -> {
          Message reply = client.apply(request);
          boolean masks = MessageCodec.header(reply.content()).has("symbols");
          return List.of(isFor(2, request) && masks ? request.replyError(2, "no") : reply);
        };
    assertThat(round()).isEqualTo(5 + 2 * 4);
    assertThat(rig.report().survivors()).containsExactly(0L, 1L, 3L, 4L);
  }

  /** A repeat without the heavy client would give a second sum, and so that client's update. */
  @Test
  void aCompleteSumIsUsedEvenIfATrueCountHasPassedMaxWeight() throws IOException {
    FederationTest.federate(rig, folder, 2, "{\"minSurvivors\": 5, \"maxWeight\": 0.3}");
    rig.examples.replaceAll(count -> 100L);
    round();
    rig.examples.set(1, 190L);
    assertThat(round()).isEqualTo(5);
    assertThat(rig.report().survivors()).hasSize(5);
    assertThat(rig.report().warnings()).anyMatch(warning -> warning.contains("maxWeight"));
  }

  /**
   * Half of the field is unused: with a set range it is kept for growing counts, and else the
   * counts halve.
   */
  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aCompleteSumThatIsTooCoarseIsNotTrainedAgainAtOnce(boolean setRange) {
    rig.builder.tolerance(5e-8);
    if (setRange) {
      rig.builder.range(8);
    }
    round();
    rig.examples.replaceAll(count -> setRange ? count : count / 2);
    sent.clear();
    List<Message> requests = strategy.configureTrain(2, model, ConfigRecord.empty(), grid);
    strategy.aggregateTrain(2, grid.sendAndReceive(requests, Duration.ofMillis(1)));
    assertThat(rig.report().failure().orElseThrow()).contains("raise the tolerance");
    assertThat(sent).hasSize(5);
  }

  @Test
  void aClientThatNeverMasksIsSetAside() {
    script =
        (request, client) ->
            List.of(
                isFor(2, request) && Exchange.of(request).orElseThrow() == Exchange.MASK
                    ? request.replyError(2, "no")
                    : client.apply(request));
    assertThat(List.of(round(), round(), round())).containsExactly(2 * 5 + 2 * 4, 2 * 5 + 2 * 4, 4);
    assertThat(rig.report().setAside()).containsOnlyKeys(2L);
  }

  /**
   * The server moves the deadline for one client by a millisecond, which is enough to change its
   * keys.
   */
  @Test
  void clientsThatWereShownDifferentRequestsRevealNothing() {
    rig.builder.design(Design.PAIRWISE);
    rig.models.replaceAll(old -> rig.global);
    List<int[]> masked = new ArrayList<>();
    for (boolean lie : List.of(false, true)) {
      masked.clear();
      ScriptedGrid lying =
          new ScriptedGrid(
              rig.clients(),
              (request, client) -> {
                if (Exchange.of(request).orElseThrow() != Exchange.MASK) {
                  return List.of(client.apply(request));
                }
                RecordDict other =
                    Rig.rewrite(
                            (fields, none) ->
                                fields.putLong(
                                    fields.limit() - 8, fields.getLong(fields.limit() - 8) + 1))
                        .apply(request.content());
                Message reply =
                    client.apply(
                        lie && isFor(0, request)
                            ? request.with(request.metadata().messageType(), other)
                            : request);
                masked.add(Rig.symbols(reply));
                return List.of(reply);
              });
      assertThat(rig.builder.build().start(lying, rig.global, 1).skippedRounds())
          .hasSize(lie ? 1 : 0);
      long zeros =
          IntStream.range(0, 30)
              .filter(i -> masked.stream().mapToLong(x -> x[i]).sum() % Field.Q == 0)
              .count();
      assertThat(zeros).as("the updates are all 0").isEqualTo(lie ? 0 : 30);
    }
  }

  @Test
  void anOlderClientRefusesBeforeItTrainsAndIsToldTheRelease() {
    script =
        (request, client) ->
            List.of(
                isFor(0, request)
                    ? request.replyError(
                        6,
                        "the peer speaks protocol version 3 and this side 2; install the same"
                            + " release on both")
                    : client.apply(request));
    round();
    assertThat(rig.reason(0)).contains("0.3.0");
    assertThat(MessageCodec.packets(MessageCodec.header(sent.get(0).content())).values())
        .hasSize(3)
        .allMatch(packet -> packet.version().number() == 3);
  }

  @Test
  void settingsThatCannotCombineAreRefusedWhenBuilt() {
    assertThatThrownBy(() -> rig.builder.oneExchange().survivors(4).build())
        .hasMessageContaining("must survive");
    assertThatThrownBy(() -> new Rig(5, 1).builder.oneExchange().design(Design.CODED).build())
        .hasMessageContaining("oneExchange needs the pairwise");
    assertThatThrownBy(() -> Pads.maker(5, 1, 1).design(Design.PAIRWISE).make(0, folder))
        .hasMessageContaining("no pads");
  }
}
