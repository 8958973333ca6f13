package org.groupsecagg.core;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.designs.Subsets;
import org.groupsecagg.core.internal.field.Span;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.pairwise.RingCheck;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The pairwise design, by the rank of its real coefficients. */
class RingTest {
  /**
   * Returns by how much the rank of the honest clients' masks falls short of hiding all but their
   * sum.
   */
  private static int leakByRank(Ring ring, int[] colluders) {
    RingCheck check = new RingCheck(ring);
    int[] honest =
        IntStream.range(0, ring.clients())
            .filter(k -> Arrays.binarySearch(colluders, k) < 0)
            .toArray();
    Span columns = new Span();
    for (int i : honest) {
      for (int j : honest) {
        columns.add(
            Arrays.stream(honest)
                .map(k -> k == i ? check.coefficient(i, j) : k == j ? check.coefficient(j, i) : 0)
                .toArray());
      }
    }
    assertThat(check.leakTo(colluders)).isEqualTo(honest.length - 1 - columns.rank());
    return honest.length - 1 - columns.rank();
  }

  @ParameterizedTest
  @ValueSource(ints = {2, 3, 4, 5, 6, 7, 8})
  void noColludersLearnMoreThanTheSumUnlessANeighbourIsMissing(int clients) {
    for (int t = 0; t <= clients - 2; t++) {
      Ring ring = Ring.against(clients, t);
      List<int[]> cases = Subsets.ofSizes(clients, 0, t);
      assertThat(cases).allMatch(colluders -> leakByRank(ring, colluders) == 0);
      assertThat(cases)
          .anyMatch(colluders -> leakByRank(new Ring(clients, ring.reach() - 1), colluders) > 0);
    }
  }

  @Test
  void theAuditPassesEverySmallSettingAndSamplesLargeOnes() {
    for (int clients = 3; clients <= 12; clients++) {
      for (int t = 0; t <= clients - 2; t++) {
        assertThat(Plan.of(Design.PAIRWISE, clients, clients, t).audit())
            .matches(audit -> audit.passed() && audit.exhaustive());
      }
    }
    Plan large = Plan.of(Design.PAIRWISE, 1000, 1000, 21);
    assertThat(large.audit()).matches(audit -> audit.passed() && !audit.exhaustive());
    assertThat(large.audit(22).failure().orElseThrow()).contains("partial sums leak");
  }

  @Test
  void theMasksCancelWithNoAnswer() {
    Plan plan = Plan.of(Design.PAIRWISE, 4, 4, 1);
    int[][] inputs = {{1, 2, 3}, {10, 20, 30}, {100, 200, 300}, {0, 0, 0}};
    Trace trace = plan.trace(inputs, Set.of(), Set.of());
    assertThat(trace.sum()).containsExactly(111, 222, 333);
    assertThat(trace.masked().get(3)).doesNotContain(0);
    assertThat(plan.pairs())
        .containsExactly(List.of(0, 1), List.of(0, 3), List.of(1, 2), List.of(2, 3));
    assertThatThrownBy(() -> plan.trace(inputs, Set.of(1), Set.of()))
        .hasMessageContaining("4 must survive");
  }
}
