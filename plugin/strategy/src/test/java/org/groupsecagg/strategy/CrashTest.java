package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.IntFunction;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.FedAdam;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A server that dies between two checkpoints, and resumes. */
class CrashTest {
  @TempDir Path folder;
  private final Rig rig = new Rig(5, 20);

  private static final class Crash extends RuntimeException {
    private static final long serialVersionUID = 1L;
  }

  private Result run(int rounds) {
    return rig.run(RunOptions.builder(rounds).checkpoints(folder).build());
  }

  /** Ends a run as the requests of this exchange go out in its last round. */
  private void crashAt(Exchange exchange, int rounds) {
    Function<Message, Fault> before = rig.faults;
    rig.faults =
        request -> {
          if (Exchange.of(request).equals(Optional.of(exchange))
              && request.metadata().groupId().equals(String.valueOf(rounds))) {
            throw new Crash();
          }
          return before.apply(request);
        };
    assertThatThrownBy(() -> run(rounds)).isInstanceOf(Crash.class);
    rig.faults = before;
  }

  private double epsilonOfUnbroken(int rounds) {
    rig.run(rounds);
    return rig.report().epsilon().orElseThrow();
  }

  @ParameterizedTest
  @CsvSource({"TRAIN, false, 2", "MASK, false, 3", "UNMASK, false, 3", "TRAIN, true, 3"})
  void aRoundIsSpentOnceItsClientsAreAskedToMask(
      Exchange exchange, boolean oneExchange, int spent) {
    rig.builder.privacy(Privacy.of(0.5, 2));
    if (oneExchange) {
      rig.builder.oneExchange();
    }
    crashAt(exchange, 2);
    assertThat(run(2).trainMetrics()).containsOnlyKeys(2);
    assertThat(rig.report().epsilon().orElseThrow()).isEqualTo(epsilonOfUnbroken(spent));
    assertThat(folder.toFile().list()).containsOnly("round-000001.npz", "round-000002.npz");
  }

  @Test
  void theClientsOfALostSumTrainAgain() {
    rig.drops.put(4L, Exchange.MASK);
    crashAt(Exchange.UNMASK, 1);
    rig.drops.clear();
    run(1);
    assertThat(rig.report().cohort()).containsExactly(0L, 1L, 2L, 3L);
    assertThat(rig.report().warnings()).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aSecondSumOverOtherClientsIsWarnedOf(boolean pairwise) {
    if (pairwise) {
      rig.builder.design(Design.PAIRWISE);
    }
    crashAt(pairwise ? Exchange.MASK : Exchange.UNMASK, 1);
    rig.drops.put(4L, Exchange.TRAIN);
    run(1);
    assertThat(rig.report().warnings()).anyMatch(text -> text.contains("an earlier sum"));
  }

  @Test
  void aSecondCrashDoesNotHideTheClientsOfTheFirstSum() {
    crashAt(Exchange.UNMASK, 1);
    rig.drops.put(4L, Exchange.TRAIN);
    crashAt(Exchange.UNMASK, 1);
    run(1);
    assertThat(rig.report().warnings()).anyMatch(text -> text.contains("an earlier sum"));
  }

  @Test
  void aPairwiseSumWithARejectedReplyIsRememberedAndNotInvitedAgain() {
    rig.builder.design(Design.PAIRWISE);
    rig.drops.putAll(Map.of(3L, Exchange.TRAIN, 4L, Exchange.TRAIN));
    IntFunction<Mod> honest = rig.mods;
    rig.tamper(0, Exchange.MASK, Rig.rewrite((fields, symbols) -> symbols.put(0, -1)));
    assertThat(run(1).skippedRounds()).containsOnlyKeys(1);
    rig.mods = honest;
    rig.drops.clear();
    run(2);
    assertThat(rig.report().survivors()).hasSize(5);
    assertThat(rig.report().warnings()).anyMatch(text -> text.contains("an earlier sum"));
  }

  @Test
  void anOuterStrategyThatKeepsTheStateOutOfTheCheckpointsIsWarnedOf() {
    rig.keepLearning();
    assertThat(Logs.warningsOf(() -> run(2))).isEmpty();
    Delegate outer = new Delegate();
    outer.target = rig.builder.build();
    RunOptions options = RunOptions.builder(2).checkpoints(folder.resolve("outer")).build();
    try (InProcessGrid grid = InProcessGrid.of(rig.clients())) {
      assertThat(Logs.warningsOf(() -> outer.start(grid, rig.global, options)))
          .singleElement()
          .asString()
          .contains("pass on state() and restore()");
    }
  }

  @Test
  void anEntryThatItsCheckpointReplacedIsIgnored() throws IOException {
    rig.builder.privacy(Privacy.of(0.5, 2));
    run(1);
    journal("{'version':1,'round':1,'state':{'rho':99}}");
    run(2);
    assertThat(rig.report().epsilon().orElseThrow()).isEqualTo(epsilonOfUnbroken(2));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      value = {
        "\"\" | is damaged",
        "{'version':1,'round':1,'sta | is damaged",
        "{'version':1,'round':1} | is damaged",
        "{'version':1,'state':{}} | is damaged",
        "{'version':1,'round':1,'state':{'rho':null}} | is damaged",
        "{'version':1,'round':1,'state':{'rho':'much'}} | is damaged",
        "{'version':2} | newer release"
      })
  void anUnreadableEntryStopsTheRun(String json, String message) throws IOException {
    journal(json);
    assertThatThrownBy(() -> run(1)).hasMessageContainingAll("unfinished-round.json", message);
  }

  @Test
  void nothingIsUnmaskedIfTheEntryCannotBeWritten() {
    rig.faults =
        request -> {
          folder.resolve("unfinished-round.json").toFile().mkdir();
          return Fault.NONE;
        };
    assertThatThrownBy(() -> run(1)).hasMessageContaining("cannot write");
    assertThat(rig.sent(Exchange.UNMASK)).isEmpty();
  }

  @Test
  void anOptimiserThatFindsNoMomentsWarns() {
    assertThat(Logs.warningsOf(() -> FedAdam.of(FedAvg.create()).restore(ArrayRecord.empty())))
        .singleElement()
        .asString()
        .contains("no moments of FedAdam");
  }

  private void journal(String json) throws IOException {
    Files.writeString(folder.resolve("unfinished-round.json"), json.replace('\'', '"'));
  }
}
