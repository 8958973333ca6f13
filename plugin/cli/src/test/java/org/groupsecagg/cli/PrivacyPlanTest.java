package org.groupsecagg.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.gson.JsonObject;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PrivacyPlanTest {
  @Test
  void noiseGivesEpsilon() {
    JsonObject json =
        Run.of("plan --clients 50 --noise-multiplier 4.530877117 --rounds 1 --delta 1e-6 --json")
            .json();
    assertThat(json.get("epsilon").getAsDouble()).isBetween(1.0, 1.0001);
  }

  @Test
  void epsilonGivesTheNoiseBesideTheClippingNorm() {
    String flags = "plan --clients 100 --epsilon 8.0795 --rounds 10 --clip-norm 0.5";
    JsonObject json = Run.of(flags + " --json").json();
    assertThat(json.get("noiseMultiplier").getAsDouble()).isCloseTo(2, within(1e-4));
    assertThat(json.get("clientNoise").getAsDouble()).isCloseTo(1 / Math.sqrt(79), within(1e-5));
    assertThat(Run.of(flags).succeeds()).contains("clipping norm of 0.5").doesNotContain("swamps");
  }

  @ParameterizedTest
  @CsvSource({"5, 2", "5, 0.2", "100, 30"})
  void tooFewClientsForTheNoiseAreToldSo(int clients, double noise) {
    assertThat(Run.of("plan --clients %d --noise-multiplier %s", clients, noise).succeeds())
        .contains("swamps the update", "Opacus");
  }

  @ParameterizedTest
  @CsvSource({
    "--epsilon 1 --noise-multiplier 1, not both",
    "--clip-norm 1, need noise",
    "--rounds 3, needs noise",
    "--noise-multiplier NaN, must be 1e-6",
    "--noise-multiplier 1 --delta 1, delta must be",
    "--noise-multiplier 1 --rounds 0, at least 1"
  })
  void badFlagsAreRefused(String flags, String reason) {
    Run.of("plan --clients 50 %s", flags).fails(2, reason);
  }
}
