package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RunOptions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * How long a round waits. A hung client never replies, so a wait for it would time the test out.
 */
@Timeout(120)
class WaitingTest {
  private static final Fault HANG = Fault.delay(Duration.ofDays(1));
  private static final Fault SLOW = Fault.delay(Duration.ofMillis(300));

  private final Rig rig = new Rig(5, 20);
  @TempDir Path folder;

  private void fault(Exchange exchange, Fault fault, long... nodes) {
    Function<Message, Fault> before = rig.faults;
    rig.faults =
        request ->
            Exchange.of(request).equals(Optional.of(exchange))
                    && Arrays.stream(nodes).anyMatch(node -> node == request.metadata().dstNodeId())
                ? fault
                : before.apply(request);
  }

  @Test
  void aHungClientGetsOnlyTheGrace() {
    rig.builder.grace(Duration.ofMillis(50));
    fault(Exchange.MASK, HANG, 2);
    rig.assertAverageWithout(2);
    assertThat(rig.reason(2)).isEqualTo("no reply within the grace period");
  }

  @Test
  void aSlowClientCountsWithinTheGraceOrWithoutOne() {
    fault(Exchange.MASK, SLOW, 2);
    rig.assertAverageWithout();
    rig.builder.grace(Duration.ofMinutes(10));
    rig.assertAverageWithout();
  }

  @Test
  void theGraceDoesNotApplyToTraining() {
    rig.builder.grace(Duration.ZERO).survivors(4).twoExchanges();
    fault(Exchange.TRAIN, SLOW, 2);
    rig.run(2);
    assertThat(rig.reports.get(0).cohort()).hasSize(5);
    assertThat(rig.report().dropouts()).isEmpty();
  }

  @Test
  void theGraceBeginsOnlyOnceEnoughHaveReplied() {
    rig.builder.grace(Duration.ZERO);
    fault(Exchange.MASK, SLOW, 1);
    fault(Exchange.MASK, HANG, 2);
    rig.assertAverageWithout(2);
  }

  @Test
  void aClientWhoseWeightTheRoundNeedsIsWaitedFor() {
    rig.builder.grace(Duration.ZERO);
    rig.examples.set(2, 10_000_000L);
    fault(Exchange.MASK, SLOW, 2);
    rig.assertAverageWithout();
  }

  @Test
  void anAnswerThatIsNotNeededIsNotWaitedFor() {
    fault(Exchange.UNMASK, HANG, 2);
    rig.assertAverageWithout();
    assertThat(rig.report().dropouts()).isEmpty();
  }

  @Test
  void aWrongAnswerIsLeftOutWithoutWaitingForAHungClient() {
    rig.builder.grace(Duration.ofSeconds(1)).survivors(3);
    rig.tamper(
        0,
        Exchange.UNMASK,
        Rig.rewrite((fields, payload) -> payload.put(1, Field.add(payload.get(1), 1))));
    fault(Exchange.UNMASK, SLOW, 2, 3);
    fault(Exchange.UNMASK, HANG, 4);
    rig.assertAverageWithout();
    assertThat(rig.report().setAside()).containsOnlyKeys(0L);
  }

  @Test
  void aMemberThatHangsBeforeConfirmingStaysInTheSum() throws IOException {
    List<Identity> identities = new ArrayList<>();
    List<String> members = new ArrayList<>();
    for (int k = 0; k < 5; k++) {
      identities.add(Identity.create(folder.resolve(k + ".key")));
      members.add(
          "{\"name\":\"s" + k + "\",\"publicKey\":\"" + identities.get(k).publicKey() + "\"}");
    }
    Path file =
        Files.writeString(
            folder.resolve("federation.json"), "{\"version\":2,\"members\":" + members + "}");
    Federation federation = Federation.load(file);
    rig.clientSettings =
        k -> SecureAggregationMod.builder().federation(federation, identities.get(k));
    rig.builder.federation(federation).grace(Duration.ofSeconds(1));
    fault(Exchange.CONFIRM, HANG, 2);
    rig.assertAverageWithout();
    assertThat(rig.report().dropouts().get(2L).exchange()).isEqualTo(Exchange.CONFIRM);
  }

  @Test
  void theClientsOfADiscardedSumAreAllWaitedFor() {
    // Strict mode discards the first sum, which has all five, since its range is too narrow.
    rig.builder.range(1e-3).strict();
    assertThat(rig.run(RunOptions.builder(1).checkpoints(folder).build()).skippedRounds())
        .containsOnlyKeys(1);
    rig.builder.grace(Duration.ZERO);
    fault(Exchange.MASK, SLOW, 2);
    rig.run(RunOptions.builder(2).checkpoints(folder).build());
    assertThat(rig.report().survivors()).hasSize(5);
  }

  @ParameterizedTest
  @EnumSource(names = {"UNMASK", "REFINE"})
  void theRefinementOfAVoidSumWaitsForEverySurvivor(Exchange exchange) {
    rig.builder.grace(Duration.ofMillis(500));
    rig.models.replaceAll(
        model -> Rig.model(Arrays.stream(model.get("w").toDoubles()).map(v -> 1e4 * v).toArray()));
    fault(exchange, Fault.delay(Duration.ofSeconds(1)), 2);
    rig.run(1);
    assertThat(rig.report().failure()).isEmpty();
    assertThat(rig.report().refined()).isTrue();
    assertThat(rig.report().survivors()).hasSize(5);
  }

  @ParameterizedTest
  @EnumSource(names = {"UNMASK", "REFINE"})
  void theRefinementOfACoarseSumIsGivenUpAfterTheGrace(Exchange exchange) {
    rig.builder.grace(Duration.ofMillis(500));
    rig.models.replaceAll(
        model -> Rig.model(Arrays.stream(model.get("w").toDoubles()).map(v -> 1e-8 * v).toArray()));
    rig.run(1);
    assertThat(rig.report().refined()).isTrue();
    fault(exchange, HANG, 2);
    rig.run(1);
    assertThat(rig.report().failure()).isEmpty();
    assertThat(rig.report().refined()).isFalse();
    assertThat(rig.report().warnings()).isNotEmpty();
  }

  @Test
  void aDesignThatNeedsEveryClientRefusesAGrace() {
    rig.builder.grace(Duration.ofSeconds(1));
    assertThatThrownBy(() -> rig.builder.design(Design.PAIRWISE).build())
        .hasMessageContaining("needs them all");
    assertThatThrownBy(() -> new Rig(3, 1).builder.grace(Duration.ZERO).oneExchange().build())
        .hasMessageContaining("needs them all");
    assertThatThrownBy(() -> rig.builder.grace(Duration.ofSeconds(-1)))
        .hasMessageContaining("negative");
  }

  @Test
  void onlyTheDefaultTimeoutGrowsWithTheTraining() {
    fault(Exchange.TRAIN, SLOW, 2);
    List<Duration> timeouts = timeouts();
    Duration training = rig.report().exchanges().get(0).time();
    assertThat(training).isGreaterThan(Duration.ofMillis(300));
    assertThat(timeouts).containsOnly(Duration.ofMinutes(5).plus(training.multipliedBy(2)));
    rig.builder.timeout(Duration.ofMinutes(1));
    assertThat(timeouts()).containsOnly(Duration.ofMinutes(1));
  }

  /** Runs a round, and returns the timeouts of the exchanges after training. */
  private List<Duration> timeouts() {
    List<Duration> timeouts = new ArrayList<>();
    try (InProcessGrid nodes = InProcessGrid.builder(rig.clients()).faults(rig.faults).build()) {
      Grid grid =
          new Forwarding(nodes) {
            @Override
            public void sendAndReceive(
                List<Message> messages, Duration timeout, Predicate<Message> onReply) {
              if (messages.stream()
                  .flatMap(m -> Exchange.of(m).stream())
                  .anyMatch(e -> e != Exchange.TRAIN)) {
                timeouts.add(timeout);
              }
              super.sendAndReceive(messages, timeout, onReply);
            }
          };
      rig.builder.build().start(grid, rig.global, 1);
    }
    return timeouts;
  }

  @Test
  void repliesThatCameWhileAPullBlockedPastTheDeadlineCount() {
    Grid grid =
        new Forwarding(
            new ScriptedGrid(rig.clients(), (request, client) -> List.of(client.apply(request)))) {
          private final Deque<Message> ready = new ArrayDeque<>();

          /** Gives one reply at a time, each after more than the timeout. */
          @Override
          public List<Message> pullMessages(Collection<String> ids) {
            ready.addAll(super.pullMessages(ids));
            LockSupport.parkNanos(Duration.ofMillis(5).toNanos());
            return Stream.ofNullable(ready.poll()).toList();
          }
        };
    rig.builder.timeout(Duration.ofMillis(1)).build().start(grid, rig.global, 1);
    assertThat(rig.report().failure()).isEmpty();
    assertThat(rig.report().survivors()).hasSize(5);
  }

  private static class Forwarding implements Grid {
    private final Grid grid;

    Forwarding(Grid grid) {
      this.grid = grid;
    }

    @Override
    public List<Long> getNodeIds() {
      return grid.getNodeIds();
    }

    @Override
    public List<String> pushMessages(List<Message> messages) {
      return grid.pushMessages(messages);
    }

    @Override
    public List<Message> pullMessages(Collection<String> ids) {
      return grid.pullMessages(ids);
    }
  }
}
