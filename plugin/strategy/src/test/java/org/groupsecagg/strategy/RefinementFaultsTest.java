package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.function.Supplier;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Message;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A refinement that cannot be held costs precision or one round, and the report says which. */
class RefinementFaultsTest {
  private static final double VOID = 1e6;
  private static final double COARSE = 1e-7;

  private final Random random = new Random(1);
  private final Rig rig = new Rig(5, 50);

  private void change(double size) {
    rig.models.replaceAll(old -> Rig.model(random.doubles(50, -size, size).toArray()));
  }

  private void assertPrecise(Optional<Aggregate.Completed> result) {
    assertThat(Deviation.of(rig, "w", result.orElseThrow().arrays().get("w")))
        .matches(found -> found.isWithin(1e-3));
    assertThat(rig.report().imprecise()).isEmpty();
  }

  @Test
  void aClientThatNeverMaskedIsNotNeeded() {
    change(VOID);
    rig.drops.put(2L, Exchange.MASK);
    assertPrecise(new SteppedRun(rig).round());
    assertThat(rig.report().refined()).isTrue();
    assertThat(rig.report().survivors()).containsExactly(0L, 1L, 3L, 4L);
  }

  @ParameterizedTest
  @CsvSource({"UNMASK, 0", "REFINE, 5"})
  void aCoarseSumIsUsedWithAWarningIfASurvivorIsLost(Exchange lostIn, int asked) {
    change(COARSE);
    rig.drops.put(4L, lostIn);
    SteppedRun run = new SteppedRun(rig);
    rig.assertWithinBound(run.round().orElseThrow().arrays(), "the coarse sum");
    assertThat(run.requests(Exchange.REFINE)).hasSize(asked);
    assertThat(rig.report().refined()).isFalse();
    assertThat(rig.report().settled()).isFalse();
    assertThat(rig.report().imprecise()).containsExactly("w");
    assertThat(rig.report().warnings())
        .singleElement()
        .asString()
        .contains("'w'", "a survivor is lost");
    assertPrecise(run.round());
  }

  @ParameterizedTest
  @CsvSource({"UNMASK, 0", "REFINE, 5"})
  void aVoidSumIsSkippedIfASurvivorIsLost(Exchange lostIn, int asked) {
    change(VOID);
    rig.drops.put(4L, lostIn);
    SteppedRun run = new SteppedRun(rig);
    assertThat(run.round()).isEmpty();
    assertThat(run.requests(Exchange.REFINE)).hasSize(asked);
    assertThat(rig.report().error().orElseThrow().code()).isEqualTo(ErrorCode.REFINEMENT_FAILED);
    assertThat(rig.report().setAside()).isEmpty();
    assertPrecise(run.round());
    assertThat(rig.report().survivors()).hasSize(5);
  }

  @Test
  void aLateReplyCompletesTheRefinementOfAVoidSum() {
    change(VOID);
    SteppedRun run = new SteppedRun(rig);
    run.grid.patience = Duration.ofMillis(1);
    List<Message> held = new ArrayList<>();
    run.script =
        (request, client) -> {
          if (!isRefinementOf(2, request)) {
            return List.of(client.apply(request));
          }
          held.add(client.apply(request));
          run.grid.deliverAfter(Duration.ofMillis(50), held);
          return List.of();
        };
    assertPrecise(run.round());
    assertThat(rig.report().dropouts()).isEmpty();
  }

  /**
   * Its reply would complete a sum that the next round's, over other clients, could be compared
   * with.
   */
  @Test
  void aClientThatGetsTheRequestAfterTheDeadlineSendsNothing() {
    change(VOID);
    rig.builder.timeout(Duration.ofMillis(300));
    SteppedRun run = new SteppedRun(rig);
    List<Supplier<Message>> stuck = new ArrayList<>();
    run.script =
        (request, client) ->
            isRefinementOf(2, request) && stuck.add(() -> client.apply(request))
                ? List.of()
                : List.of(client.apply(request));
    assertThat(run.round()).isEmpty();
    assertThat(WireVersions.readRefusal(stuck.get(0).get().error().reason()).code())
        .isEqualTo(ErrorCode.DEADLINE_PASSED);
  }

  private static boolean isRefinementOf(long node, Message request) {
    return request.metadata().dstNodeId() == node
        && Exchange.of(request).orElseThrow() == Exchange.REFINE;
  }

  @ParameterizedTest
  @ValueSource(doubles = {VOID, COARSE})
  void aWrongRefinedUpdateIsNeverUsed(double size) {
    change(size);
    rig.tamper(
        1,
        Exchange.REFINE,
        Rig.rewrite((fields, symbols) -> symbols.put(1, Field.add(symbols.get(1), 1))));
    assertThat(new SteppedRun(rig).round().isPresent()).isEqualTo(size == COARSE);
    assertThat(rig.report().refined()).isFalse();
    assertThat(rig.report().imprecise()).hasSize(size == COARSE ? 1 : 0);
  }

  @Test
  void aClientThatVoidsEverySumAndNeverRefinesIsSetAside() {
    rig.drops.put(3L, Exchange.REFINE);
    SteppedRun run = new SteppedRun(rig);
    List<Boolean> completed = new ArrayList<>();
    for (int round = 1; round <= 4; round++) {
      double size = Math.pow(VOID, round);
      rig.models.set(3, Rig.model(random.doubles(50, -size, size).toArray()));
      Optional<Aggregate.Completed> result = run.round();
      completed.add(result.isPresent());
      result.ifPresent(done -> assertPrecise(result));
    }
    assertThat(completed).containsExactly(false, false, true, true);
    assertThat(rig.report().setAside()).containsOnlyKeys(3L);
    assertThat(rig.report().survivors()).containsExactly(0L, 1L, 2L, 4L);
  }

  @ParameterizedTest
  @CsvSource({
    "1e-9, 1e-12, false, true",
    "1e-3, 1e-12, true, true",
    "8, 1e-12, true, false",
    "8, 1e6, false, true"
  })
  void aFederationsFloorIsKeptAndNamed(
      double floor, double size, boolean imprecise, boolean refined, @TempDir Path folder)
      throws IOException {
    FederationTest.federate(rig, folder, 2, "{\"minRange\": " + floor + "}");
    change(size);
    ArrayRecord average = new SteppedRun(rig).round().orElseThrow().arrays();
    assertThat(Deviation.of(rig, "w", average.get("w")).isWithin(1e-3)).isEqualTo(!imprecise);
    assertThat(rig.report().refined()).isEqualTo(refined);
    assertThat(rig.report().dropouts()).isEmpty();
    assertThat(rig.report().warnings())
        .hasSize(imprecise ? 1 : 0)
        .allMatch(warning -> warning.contains("minRange"));
  }
}
