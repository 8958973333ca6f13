package org.groupsecagg.strategy.internal.storage;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

class FederationFileTest {
  private static final Path RESOURCES = Path.of("src/test/resources");

  @TempDir Path folder;

  private FederationFile edited(String name, String right, String wrong) throws IOException {
    String text = Files.readString(RESOURCES.resolve("formats-0.2.0").resolve(name));
    return FederationFile.read(
        Files.writeString(folder.resolve("f.json"), text.replace(right, wrong)));
  }

  static List<String> mistakes() throws IOException {
    return Files.readAllLines(RESOURCES.resolve("federation-mistakes.csv")).stream()
        .skip(1)
        .toList();
  }

  @ParameterizedTest
  @MethodSource("mistakes")
  void aMistakeIsAnErrorNotAWeakerPolicy(String row) {
    String[] cells = row.split(" \\| ", -1);
    assertThatThrownBy(() -> edited("budget.json", cells[0], cells[1]))
        .isInstanceOf(IOException.class)
        .hasMessageContainingAll("f.json", cells[2]);
  }

  @Test
  void version1KeepsItsMeaning() throws IOException {
    FederationFile file = edited("federation.json", "\"version\": 2", "\"version\": 1");
    assertThat(file.policy().minSurvivors()).isEqualTo(3);
    assertThat(file.policy())
        .extracting("fileVersion", "hideMetrics", "maxFailures", "maxWeight", "privacy")
        .containsExactly(1, false, Integer.MAX_VALUE, 1.0, null);
  }

  @ParameterizedTest
  @CsvSource({"3, 1, 3", "4, 1, 3", "6, 1, 4", "20, 1, 16", "10, 7, 9", "20, 13, 17"})
  void fourFifthsMustSurviveAboveTheFloors(int members, int colluders, int survivors)
      throws IOException {
    Path file = folder.resolve("f.json");
    Base64.Encoder base64 = Base64.getEncoder();
    FederationFile.write(
        file,
        2,
        IntStream.range(0, members)
            .mapToObj(
                k -> Map.entry("m" + k, base64.encodeToString(SigningKey.generate().publicKey())))
            .toList(),
        Map.of("minColluders", colluders));
    assertThat(FederationFile.read(file).policy().minSurvivors()).isEqualTo(survivors);
  }
}
