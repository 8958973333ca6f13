package org.groupsecagg.benchmarks;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class NeighbourhoodTest {
  @Test
  void aSmallCohortNeedsARingThatItsLossesCannotCut() {
    assertThat(Neighbourhood.cheapestSafe(10, 1, 1)).isEqualTo(new Neighbourhood(5, 2));
  }

  @Test
  void aThousandClientsNeed54Neighbours() {
    assertThat(Neighbourhood.cheapestSafe(1000, 100, 100)).isEqualTo(new Neighbourhood(55, 28));
  }
}
