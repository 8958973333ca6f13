package org.groupsecagg.cli;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.Gson;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.groupsecagg.strategy.internal.storage.Ledger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class KeyCommandsTest {
  @TempDir Path root;

  @Test
  void theAuditLogCommandPointsToThePythonPackage() {
    Run.of("audit-log north.jsonl --delta 1e-6")
        .fails(
            1,
            "`pip install ./plugin/python`, and then: groupsecagg audit-log north.jsonl --delta"
                + " 1e-6");
  }

  @Test
  void padsAreMadeExchangedAndCounted() throws IOException {
    for (int k = 0; k < 3; k++) {
      assertThat(
              Run.of(
                      "pads make %s/%d --client %d --clients 3 --rounds 2 --parameters 10",
                      root, k, k)
                  .succeeds())
          .contains("to client " + (k + 1) % 3);
    }
    Run.of("pads status %s/0", root).fails(1, "1-to-0.pad is missing");
    for (int k = 1; k < 3; k++) {
      Files.move(
          root.resolve(k + "/outbox/" + k + "-to-0.pad"), root.resolve("0/" + k + "-to-0.pad"));
    }
    Run status = Run.of("pads status %s/0", root);
    assertThat(status.succeeds()).contains("2 of 2 rounds left");
    assertThat(status.err()).contains("running out", "outbox still holds files");
  }

  @Test
  void identitiesGoIntoAFederationFile() throws IOException {
    List<String> keys =
        IntStream.range(0, 3)
            .mapToObj(k -> Run.of("identity %s/%d.key", root, k).succeeds().strip())
            .toList();
    Run.of("identity %s/0.key", root).fails(1, "never overwritten");
    assertThat(Run.of("identity --show %s/0.key", root).succeeds().strip()).isEqualTo(keys.get(0));
    Path file =
        Files.writeString(
            root.resolve("f.json"),
            new Gson()
                .toJson(
                    Map.of(
                        "version",
                        1,
                        "members",
                        keys.stream()
                            .map(key -> Map.of("name", "m" + keys.indexOf(key), "publicKey", key))
                            .toList())));
    assertThat(Run.of("federation %s", file).succeeds())
        .contains("minSurvivors 3, minColluders 1, confirmSurvivors true", keys.get(2));
  }

  @Test
  void aStrictFederationIsWrittenFromPublicKeys() throws IOException {
    String members =
        IntStream.range(0, 5)
            .mapToObj(k -> "--member m" + k + "=" + Run.of("identity %s/%d", root, k).succeeds())
            .map(String::strip)
            .collect(joining(" "));
    Run.of("federation %s/f.json %s --member typo=abc", root, members).fails(2, "typo", "44");
    Run.of("federation %s/f.json %s --member lonely", root, members).fails(2, "NAME=KEY");
    Run.of("federation %s/f.json %s --epsilon 8", root, members).fails(2, "--rounds");
    assertThat(root.resolve("f.json")).doesNotExist();
    assertThat(Run.of("federation %s/f.json %s --epsilon 8 --rounds 10", root, members).succeeds())
        .contains("minSurvivors 4", "hideMetrics true", "epsilon 8.0, delta 1.0E-5, rounds 10");
    Run.of("federation %s/f.json %s", root, members).fails(1, "already exists");
    Run.of("federation %s/f.json --noise-multiplier 1", root).fails(2, "--member");
    assertThat(Run.of("federation %s/f.json", root).succeeds()).contains("epsilon 8.0");
    assertThat(Files.readString(root.resolve("f.json"))).contains("\"version\": 2");
    Run.of("federation %s/f.json --file-version 3", root).fails(2, "edit \"version\"");
    Run.of("federation %s/g.json %s --file-version 4", root, members).fails(2, "1 or 2 or 3");
    assertThat(Run.of("federation %s/g.json %s --file-version 3", root, members).succeeds())
        .contains("hideMetrics true", "no clipping");
  }

  @Test
  void resettingALedgerKeepsThePrivacySpent() {
    Run.of("ledger %s/a.ledger", root).fails(1, "check the path");
    Ledger ledger = new Ledger(root.resolve("a.ledger"));
    ledger.begin(3);
    ledger.charge(1.25, 2);
    assertThat(Run.of("ledger %s/a.ledger", root).succeeds())
        .containsPattern("failures +1")
        .contains("epsilon 8.0794");
    assertThat(Run.of("ledger %s/a.ledger --reset-failures", root).succeeds()).contains("was 1");
    assertThat(ledger.failures()).isZero();
    assertThat(ledger.spent()).isEqualTo(1.25);
  }
}
