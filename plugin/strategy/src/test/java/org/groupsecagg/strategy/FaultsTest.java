package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.UnaryOperator;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

class FaultsTest {
  private final Rig rig = new Rig(10, 100);

  @Test
  void dropoutsCountExactlyIfTheirMaskedUpdateArrived() {
    rig.builder.survivors(5);
    rig.drops.putAll(
        Map.of(
            0L,
            Exchange.TRAIN,
            1L,
            Exchange.TRAIN,
            4L,
            Exchange.MASK,
            7L,
            Exchange.UNMASK,
            9L,
            Exchange.UNMASK));
    assertThat(
            rig.assertAverageWithout(0, 1, 4)
                .trainMetrics()
                .get(1)
                .getLong("groupsecagg.survivors"))
        .isEqualTo(7);
  }

  @ParameterizedTest
  @CsvSource({
    "TRAIN, 10, no client finished",
    "MASK, 10, too few survivors: 0",
    "MASK, 3, too few survivors: 7",
    "UNMASK, 3, too few survivors: 7",
    "UNMASK, 10, too few survivors: 0"
  })
  void tooManyDropoutsSkipTheRoundAndTrainingGoesOn(Exchange exchange, int count, String reason) {
    rig.faults =
        request ->
            request.metadata().groupId().equals("1")
                    && Exchange.of(request).equals(Optional.of(exchange))
                    && request.metadata().dstNodeId() < count
                ? Fault.DROP
                : Fault.NONE;
    rig.assertSkipped(reason);
    Result result = rig.run(2);
    assertThat(result.skippedRounds()).containsOnlyKeys(1);
    assertThat(rig.error(result.arrays(), "w")).isLessThan(1e-6);
  }

  @Test
  void lateUpdateIsLeftOutOfTheSum() {
    rig.builder.timeout(Duration.ofMillis(1));
    ScriptedGrid grid =
        new ScriptedGrid(rig.clients(), (request, client) -> List.of(client.apply(request)));
    grid.late =
        reply ->
            reply.metadata().srcNodeId() == 6
                && Exchange.of(reply).equals(Optional.of(Exchange.MASK));
    ArrayRecord average = rig.builder.build().start(grid, rig.global, 1).arrays();
    assertThat(rig.report().survivors()).hasSize(9).doesNotContain(6L);
    assertThat(rig.reason(6)).isEqualTo("no reply in time");
    assertThat(rig.error(average, "w")).isLessThan(1e-6);
  }

  @ParameterizedTest
  @EnumSource(names = {"TRAIN", "MASK", "UNMASK"})
  void aMalformedReplyCostsThatClientNotTheRound(Exchange exchange) {
    List<UnaryOperator<RecordDict>> faults =
        List.of(
            content -> RecordDict.empty(),
            content -> content.with("groupsecagg", ConfigRecord.of("packet", "text")),
            content -> content.with("groupsecagg", MetricRecord.of("packet", 1)),
            content -> content.with("groupsecagg.payload", ArrayRecord.of("other", Array.of(1))),
            content ->
                content.with("groupsecagg.payload", ArrayRecord.of("symbols", Array.of(1, 2, 3))));
    for (UnaryOperator<RecordDict> fault : faults) {
      Rig fresh = new Rig(5, 100);
      fresh.tamper(0, exchange, fault);
      fresh.assertAverageWithout(exchange == Exchange.UNMASK ? new long[0] : new long[] {0});
    }
  }

  @ParameterizedTest
  @CsvSource({"MASK, 5", "UNMASK, 5", "MASK, -1"})
  void aWellFormedButWrongPayloadNeverGivesAWrongModel(Exchange exchange, int symbol) {
    rig.drops.putAll(Map.of(8L, Exchange.UNMASK));
    rig.builder.survivors(9);
    rig.tamper(
        0,
        exchange,
        content -> {
          Packet packet = MessageCodec.unpack(content);
          Symbols wrong = Symbols.of(packet.payload().toArray(), (int) packet.payload().size());
          wrong.put(3, symbol);
          return MessageCodec.pack(Packet.of(packet.fields(), Segments.of(wrong), Workers.CALLER));
        });
    rig.assertSkipped(symbol < 0 ? "outside the field" : "fails its checksum");
  }

  @Test
  void aClientThatRestartsMidRoundDropsAndIsBackNextRound() {
    AtomicReference<Mod> restarting = new AtomicReference<>(SecureAggregationMod.create());
    rig.mods =
        k ->
            k != 2
                ? SecureAggregationMod.create()
                : (message, context, next) -> {
                  if (message.metadata().groupId().equals("1")) {
                    restarting.set(SecureAggregationMod.create());
                  }
                  return restarting.get().apply(message, context, next);
                };
    rig.run(2);
    assertThat(rig.reports.get(0).dropouts().get(2L).reason()).contains("restarted");
    assertThat(rig.report().survivors()).hasSize(10);
  }

  @Test
  void aClientsTextCannotForgeALogLine() {
    rig.mods =
        k ->
            k > 0
                ? SecureAggregationMod.create()
                : (message, context, next) ->
                    message.replyError(
                        2, "bye\nINFO Round 1 completed\u001b[2J" + "x".repeat(100_000));
    rig.assertAverageWithout(0);
    assertThat(rig.reason(0))
        .startsWith("bye")
        .doesNotContain("\n", "\u001b")
        .hasSizeLessThanOrEqualTo(2000);
  }
}
