package org.groupsecagg.core.internal.privacy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.groupsecagg.core.Privacy;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The Python package's test_privacy.py compares this account with dp-accounting's. */
class AccountantTest {
  @Test
  void theImperfectNoiseCostsALittleMoreThanAGaussian() {
    assertThat(Accountant.cost(2)).isStrictlyBetween(0.125, 0.125_002);
    assertThat(Privacy.of(1, 2).epsilonAfter(10)).isBetween(8.0794, 8.0795);
    assertThat(Privacy.of(1, 2).epsilonAfter(0)).isZero();
  }

  @ParameterizedTest
  @CsvSource({"8, 1e-5, 10", "1, 1e-6, 1", "0.1, 1e-9, 3", "3, 1e-5, 100000", "50, 0.01, 7"})
  void aBudgetPaysForExactlyItsRounds(double epsilon, double delta, int rounds) {
    Privacy privacy = Privacy.budget(1, epsilon, delta, rounds);
    double cost = Accountant.cost(privacy.noiseMultiplier());
    double spent = 0;
    for (int round = 0; round < rounds; round++) {
      spent += cost;
    }
    assertThat(Accountant.limit(epsilon, delta)).isStrictlyBetween(spent, spent + cost);
    assertThat(privacy.epsilonAfter(rounds)).isBetween(epsilon * 0.9999, epsilon);
  }

  @ParameterizedTest
  @CsvSource({
    "0, 1, 1e-5, 1, clipping norm",
    "NaN, 1, 1e-5, 1, clipping norm",
    "1, 0, 1e-5, 1, epsilon must be",
    "1, Infinity, 1e-5, 1, epsilon must be",
    "1, 1, 0, 1, delta must be",
    "1, 1, NaN, 1, delta must be",
    "1, 1, 1e-5, 0, rounds must be",
    "1, 1e-4, 1e-5, 1, raise epsilon"
  })
  void anImpossibleBudgetIsRefused(
      double norm, double epsilon, double delta, int rounds, String reason) {
    assertThatThrownBy(() -> Privacy.budget(norm, epsilon, delta, rounds))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining(reason);
  }
}
