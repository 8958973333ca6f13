package org.groupsecagg.cli;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.Gson;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class KeyCommandsTest {
  @TempDir Path root;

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
}
