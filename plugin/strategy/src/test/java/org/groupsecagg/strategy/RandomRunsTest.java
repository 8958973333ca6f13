package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.groupsecagg.core.ErrorCode.LOST_WEIGHT;
import static org.groupsecagg.core.ErrorCode.REFINEMENT_FAILED;
import static org.groupsecagg.core.ErrorCode.TOO_FEW_CLIENTS;
import static org.groupsecagg.core.ErrorCode.TOO_FEW_SURVIVORS;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Whole runs, built at random. Each round must keep the promise of precision, or report that it
 * could not, and for a cause that the run really has. {@code -Dprecision.rounds=100000} runs so
 * many, from the seed {@code -Dprecision.seed}.
 */
class RandomRunsTest {
  private static final int ROUNDS = Integer.getInteger("precision.rounds", 600);
  private static final double PROMISE = 1e-3;
  private static final double PACKED_PROMISE = 2e-2;

  /**
   * A change that is this much smaller than the narrowest range may drown in the rounding of a
   * hundred clients.
   */
  private static final double TINY = 1e-2;

  /**
   * A packed range has little room. A client that makes up most of the change can pass it, and it
   * then widens.
   */
  private static final String OUTPACED = "steady and packed, yet refined";

  private final Map<String, Integer> outcomes = new TreeMap<>();
  private final List<String> faults = new ArrayList<>();

  @Test
  void everyRoundKeepsThePromiseOrSaysWhyItCannot(@TempDir Path folder) throws IOException {
    int rounds = 0;
    for (long seed = Long.getLong("precision.seed", 0); rounds < ROUNDS; seed++) {
      RandomRun run = new RandomRun(seed, folder);
      for (int round = 1; round <= run.rounds && rounds < ROUNDS; round++, rounds++) {
        Optional<ArrayRecord> average = run.round().map(Aggregate.Completed::arrays);
        for (String fault :
            average.map(arrays -> checkCompleted(run, arrays)).orElseGet(() -> checkSkipped(run))) {
          faults.add("%s in round %d of seed %d: %s".formatted(fault, round, seed, run));
        }
        average.ifPresent(run::continueFrom);
      }
    }
    outcomes.forEach(
        (outcome, count) -> System.out.printf("%s: %d of %d rounds%n", outcome, count, ROUNDS));
    assertThat(faults).isEmpty();
    assertThat(outcomes.getOrDefault(OUTPACED, 0)).isLessThanOrEqualTo(1 + ROUNDS / 10_000);
    assertThat(outcomes.get("refined")).isBetween(ROUNDS / 10, ROUNDS / 2);
    assertThat(outcomes.get("precise")).isGreaterThan(ROUNDS * 3 / 4);
  }

  private List<String> checkCompleted(RandomRun run, ArrayRecord average) {
    RoundReport report = run.rig.report();
    List<String> found = new ArrayList<>();
    Set<String> causes = new TreeSet<>();
    average
        .asMap()
        .forEach(
            (name, array) -> {
              Deviation deviation = Deviation.of(run.rig, name, array);
              if (report.imprecise().contains(name)) {
                cause(run, deviation)
                    .ifPresentOrElse(
                        causes::add,
                        () -> found.add("a needless warning of " + name + ", " + deviation));
              } else if (!deviation.isWithin(run.has("packed") ? PACKED_PROMISE : PROMISE)) {
                found.add("a silent error in " + name + ", " + deviation);
              }
            });
    if (run.refines()
        && !causes.isEmpty()
        && report.warnings().stream().noneMatch(warning -> warning.contains("rounding error"))) {
      found.add("no warning");
    }
    if (run.steady && run.refines() && report.round() > 1) {
      count("steady, after the first");
      if (report.refined() && run.has("packed") && run.has("uneven paces")) {
        count(OUTPACED);
      } else if (report.refined()) {
        found.add("a refinement of a steady run");
      }
    }
    count(report.imprecise().isEmpty() ? "precise" : "imprecise");
    causes.forEach(cause -> count("imprecise, " + cause));
    if (report.refined()) {
      count("refined");
    }
    return found;
  }

  private static Optional<String> cause(RandomRun run, Deviation deviation) {
    if (!run.refines()) {
      return Optional.of(run.has("set range") ? "a set range" : "an older client");
    }
    if (lostSurvivor(run.rig.report())) {
      return Optional.of("a lost survivor");
    }
    if (deviation.change() < TINY * deviation.largest()) {
      return Optional.of("changes that cancel");
    }
    return deviation.change() < TINY * run.floor
        ? Optional.of("the federation's floor")
        : Optional.empty();
  }

  private static boolean lostSurvivor(RoundReport report) {
    return report.survivors().stream().anyMatch(report.dropouts()::containsKey);
  }

  /** Only a dropout may cost a round, and only if the round needed that client. */
  private List<String> checkSkipped(RandomRun run) {
    RoundReport report = run.rig.report();
    ErrorCode code = report.error().orElseThrow().code();
    count("skipped, " + code);
    boolean needed =
        switch (code) {
          case REFINEMENT_FAILED -> lostSurvivor(report);
          case LOST_WEIGHT ->
              run.rig.drops.keySet().stream()
                  .anyMatch(
                      k ->
                          run.rig.examples.get(k.intValue())
                              > 0.8
                                  * report.cohort().stream()
                                      .mapToLong(member -> run.rig.examples.get(member.intValue()))
                                      .sum());
          case TOO_FEW_SURVIVORS, TOO_FEW_CLIENTS -> report.cohort().size() <= 3;
          default -> false;
        };
    return needed && !run.rig.drops.isEmpty() ? List.of() : List.of("a needless skip");
  }

  private void count(String outcome) {
    outcomes.merge(outcome, 1, Integer::sum);
  }
}
