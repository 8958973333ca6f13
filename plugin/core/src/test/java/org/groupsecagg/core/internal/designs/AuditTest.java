package org.groupsecagg.core.internal.designs;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.stream.IntStream;
import org.groupsecagg.core.Audit;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.field.Span;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class AuditTest {
  @ParameterizedTest
  @ValueSource(ints = {3, 4, 5, 6, 7, 8})
  void compactPassesInEveryCase(int clients) {
    for (int survivors = 1; survivors < clients; survivors++) {
      for (int colluders = 0; colluders < survivors; colluders++) {
        Audit audit = Plan.of(Design.COMPACT, clients, survivors, colluders).audit();
        assertThat(audit.failure()).as("U = %d, T = %d", survivors, colluders).isEmpty();
        assertThat(audit.exhaustive()).isTrue();
      }
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {3, 4, 5, 6, 7, 8})
  void codedPassesInEveryCase(int clients) {
    for (int survivors = 1; survivors < clients; survivors++) {
      for (int colluders = 0; colluders < survivors; colluders++) {
        Audit audit = Plan.of(Design.CODED, clients, survivors, colluders).audit();
        assertThat(audit.failure()).as("U = %d, T = %d", survivors, colluders).isEmpty();
        assertThat(audit.exhaustive()).isTrue();
      }
    }
  }

  @ParameterizedTest
  @CsvSource({"10, 6, 4", "20, 16, 1", "20, 15, 3", "100, 80, 1"})
  void compactPassesOnLargerCohorts(int clients, int survivors, int colluders) {
    Audit audit = Plan.of(Design.COMPACT, clients, survivors, colluders).audit();
    assertThat(audit.failure()).isEmpty();
    assertThat(audit.secrecyCases()).isGreaterThan(10);
  }

  @ParameterizedTest
  @ValueSource(ints = {3, 4, 5, 6, 7, 8, 9, 10, 11, 12})
  void paperPassesWithItsKeyCounts(int k) {
    for (int u = 2; u < k; u++) {
      Plan plan = Plan.of(Design.PAPER, k, u, 0);
      Audit audit = plan.audit();
      assertThat(audit.failure()).as("U = %d", u).isEmpty();
      assertThat(audit.exhaustive()).isTrue();
      int regime = u <= k - u + 1 ? 0 : u == k - 1 ? 1 : 2;
      assertThat(plan.regime()).isEqualTo(List.of("cyclic", "pairwise", "three-step").get(regime));
      assertThat(plan.keys())
          .isEqualTo(new int[] {k, k * (k - 1) / 2, u + k * (2 * u - k + 1) / 2}[regime]);
    }
  }

  @Test
  void cyclicDesignLeaksOutsideItsRegime() {
    Map<Set<Integer>, List<Integer>> columns = new HashMap<>();
    Random random = new Random(1);
    PaperDesign.cyclic(6, 4, () -> random.nextInt(Field.Q))
        .forEach((group, column) -> columns.put(group, Arrays.stream(column).boxed().toList()));
    assertThat(Plan.withColumns(6, 4, columns).audit().failure().orElseThrow()).contains("leak");
  }

  @ParameterizedTest
  @CsvSource({"8, 5, 0", "8, 5, 1", "7, 5, 2"})
  void compactLeaksToOneColluderTooMany(int clients, int survivors, int colluders) {
    assertThat(
            Plan.of(Design.COMPACT, clients, survivors, colluders)
                .audit(colluders + 1)
                .failure()
                .orElseThrow())
        .contains("leak");
  }

  @Test
  void answersThatDoNotDecodeAreFound() {
    // Clients 0 and 1 lack parallel columns, so they give the same answer.
    Map<Set<Integer>, List<Integer>> columns =
        Map.of(
            Set.of(0, 1), List.of(1, 1), Set.of(0, 2), List.of(1, 2), Set.of(1, 2), List.of(2, 4));
    assertThat(Plan.withColumns(3, 2, columns).audit().failure().orElseThrow())
        .contains("[0, 1] do not decode");
  }

  @Test
  void theFastCheckEqualsTheRankFormulaWrittenOut() {
    Random random = new Random(2);
    List<Scheme> schemes =
        List.of(
            Schemes.of(Design.COMPACT, 5, 3, 0, 2),
            Schemes.of(Design.COMPACT, 6, 4, 1, 1),
            Schemes.of(Design.COMPACT, 6, 4, 1, 2),
            Schemes.of(Design.PAPER, 6, 4, 0, 2),
            new TableScheme(
                "leaky", 6, 4, PaperDesign.cyclic(6, 4, () -> random.nextInt(Field.Q))));
    Set<Integer> leaks = new HashSet<>();
    for (Scheme scheme : schemes) {
      RankCheck check = new RankCheck(scheme, IntStream.range(0, scheme.clients()).toArray());
      for (int[] colluders : Subsets.ofSizes(scheme.clients(), 0, 2)) {
        for (int[] survivors :
            Subsets.ofSizes(scheme.clients(), scheme.answers(), scheme.clients())) {
          int leak = literalLeak(scheme, survivors, colluders);
          assertThat(check.leakTo(colluders).applyAsInt(survivors)).isEqualTo(leak);
          leaks.add(leak);
        }
      }
    }
    assertThat(leaks).contains(0).hasSizeGreaterThan(2);
  }

  /** rank[A B; C 0] - rank C - rank B, by columns over the rows X, Y and the sum. */
  private static int literalLeak(Scheme scheme, int[] survivors, int[] colluders) {
    int pieces = scheme.pieces();
    int answersAt = scheme.clients() * pieces;
    int sumAt = answersAt + scheme.clients();
    Span all = new Span();
    Span keys = new Span();
    Span sum = new Span();
    for (int owner : Subsets.complement(scheme.clients(), colluders)) {
      boolean survives = Subsets.contains(survivors, owner);
      for (int piece = 0; piece < pieces; piece++) {
        int[] column = Matrices.unit(sumAt + pieces, owner * pieces + piece);
        column[sumAt + piece] = survives ? 1 : 0;
        all.add(column);
        sum.add(Arrays.copyOfRange(column, sumAt, column.length));
      }
      Probe probe = new Probe(scheme, owner);
      int[] known =
          Arrays.stream(colluders)
              .flatMap(c -> Arrays.stream(scheme.held(owner, c)))
              .distinct()
              .sorted()
              .toArray();
      for (int key : Subsets.complement(scheme.subKeys(owner), known)) {
        int[] column = new int[sumAt + pieces];
        for (int piece = 0; piece < pieces; piece++) {
          column[owner * pieces + piece] = probe.masks()[piece][key];
        }
        for (int holder : survivors) {
          column[answersAt + holder] = survives ? probe.answers()[holder][key] : 0;
        }
        all.add(column);
        keys.add(column);
      }
    }
    return all.rank() - sum.rank() - keys.rank();
  }
}
