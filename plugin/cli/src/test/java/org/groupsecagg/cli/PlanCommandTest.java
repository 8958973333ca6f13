package org.groupsecagg.cli;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PlanCommandTest {
  @Test
  void printsTheRegimeKeysAndRatesBesideTheirBounds() {
    assertThat(Run.of("plan --clients 8 --survivors 5 --design paper --audit").succeeds())
        .contains(
            "three-step", "17, each shared by 4", "1/5 (lower bound 1/5)", "passed on every case");
    JsonObject plan =
        Run.of("plan --clients 20 --survivors 15 --colluders 0 --parameters 2998 --json").json();
    assertThat(plan.get("keys").getAsInt()).isEqualTo(60);
    assertThat(plan.get("uploadBytes").getAsInt()).isEqualTo(4 * (3000 + 200));
    assertThat(plan.get("padBytesPerRound").getAsInt()).isEqualTo(4 * 200 * (5 * 15 + 15));
  }

  @Test
  void aLargeAuditSaysThatItSamples() {
    assertThat(Run.of("plan --clients 30 --survivors 24 --audit").succeeds())
        .contains("passed on samples");
  }

  @Test
  void groupSizesFollowTheTheorems() {
    assertThat(Run.of("plan --clients 8 --survivors 5 --group-size 7").succeeds())
        .contains("a group of 7");
    Run.of("plan --clients 8 --survivors 5 --group-size 3")
        .fails(2, "Theorem 2", "1.050000", "works is 4");
    Run.of("plan --clients 8 --survivors 5 --group-size 1").fails(2, "impossible", "works is 4");
    assertThat(
            Run.of("plan --clients 8 --survivors 5 --group-size 3 --json")
                .json()
                .get("firstRoundLowerBound")
                .getAsDouble())
        .isEqualTo(1.05);
  }

  @Test
  void anExportToAFolderIsRefused() {
    Run.of("plan --clients 5 --export .").fails(1, "is a folder");
  }

  @ParameterizedTest
  @CsvSource({
    "--clients 10 --survivors 11, survivors must be 1 to 10",
    "--clients 99999, 4096",
    "--clients 5 --survivors 3 --colluders 2, two honest updates",
    "--clients 30 --design paper, at most 20",
    "--clients 5 --group-size 6, 1 to 5",
    "--clients 5 --survivor 4, --survivors",
    "--clients 1000 --export x, limit"
  })
  void impossibleSettingsAreExplained(String flags, String reason) {
    Run.of("plan " + flags).fails(2, reason);
  }
}
