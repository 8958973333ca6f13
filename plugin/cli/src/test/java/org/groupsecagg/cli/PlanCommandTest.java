package org.groupsecagg.cli;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.Gson;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.FileSystem;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.groupsecagg.core.internal.designs.Subsets;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.field.Span;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PlanCommandTest {
  @Test
  void printsTheRegimeKeysAndRatesBesideTheirBounds() {
    assertThat(Run.of("plan --clients 8 --survivors 5 --design paper --audit").succeeds())
        .contains(
            "three-step", "17, each shared by 4", "1/5 (lower bound 1/5)", "passed on every case");
    JsonObject plan =
        Run.of("plan --clients 20 --survivors 15 --colluders 0 --parameters 2982 --json").json();
    assertThat(plan.get("keys").getAsInt()).isEqualTo(60);
    assertThat(plan.get("uploadBytes").getAsInt()).isEqualTo(4 * (3000 + 200));
    assertThat(plan.get("padBytesPerRound").getAsInt()).isEqualTo(4 * 200 * (5 * 15 + 15));
  }

  @ParameterizedTest
  @CsvSource({
    "--clients 20, compact, faster",
    "--clients 100, compact, faster",
    "--clients 20 --colluders 7, coded, faster",
    "--clients 50 --colluders 10, coded, more than 128",
    "--clients 1000 --survivors 900, coded, faster",
    "--clients 1000 --survivors 900 --parameters 9000000, compact, would hold 4.0 GB",
    "--clients 20 --design coded, coded, named"
  })
  void saysWhichDesignItChoseAndWhy(String flags, String design, String reason) {
    JsonObject plan = Run.of("plan --json " + flags).json();
    assertThat(plan.get("design").getAsString()).isEqualTo(design);
    assertThat(plan.get("choice").getAsString()).contains(reason);
    assertThat(plan.getAsJsonObject("designs").keySet()).containsExactly("compact", "coded");
    assertThat(Run.of("plan " + flags).succeeds()).contains(reason, "compact cost", "coded cost");
  }

  @Test
  void countsCodedSharesAndPacking() {
    String flags = "plan --clients 20 --colluders 7 --design coded --json --parameters ";
    JsonObject plan = Run.of(flags + "8982").json();
    assertThat(plan.get("uploadBytes").getAsInt()).isEqualTo(4 * 1000 * (9 + 1 + 4));
    assertThat(plan.get("downloadBytes").getAsInt()).isEqualTo(4 * 1000 * 19);
    assertThat(plan.has("padBytesPerRound")).isFalse();
    assertThat(Run.of(flags + "17963 --packed").json().get("uploadBytes"))
        .isEqualTo(plan.get("uploadBytes"));
  }

  @Test
  void exportedCodedRowsHideEveryPieceFromAnyColluders(@TempDir Path folder) throws IOException {
    Path file = folder.resolve("rows.json");
    assertThat(
            Run.of(
                    "plan --clients 7 --survivors 5 --colluders 3 --design coded --audit --export "
                        + file)
                .succeeds())
        .contains("passed on every case");
    JsonObject export = JsonParser.parseString(Files.readString(file)).getAsJsonObject();
    int[][] pieces = new Gson().fromJson(export.get("pieceRows"), int[][].class);
    int[][] answers = new Gson().fromJson(export.get("answerRows"), int[][].class);
    assertThat(pieces).hasDimensions(2, 5);
    assertThat(answers).hasDimensions(7, 5);
    for (int[] colluders : Subsets.ofSizes(7, 3, 3)) {
      Span span = Span.of(List.of(Matrices.rows(answers, colluders)));
      assertThat(List.of(pieces)).allMatch(span::add);
    }
  }

  @Test
  void thePairwiseDesignNeedsNoSurvivorsAndExportsItsRing(@TempDir Path folder) throws IOException {
    Path file = folder.resolve("pairs.json");
    assertThat(Run.of("plan --clients 5 --design pairwise --audit --export " + file).succeeds())
        .contains("passed on every case", "one neighbour short");
    JsonObject export = JsonParser.parseString(Files.readString(file)).getAsJsonObject();
    assertThat(export.get("version").getAsInt()).isEqualTo(3);
    assertThat(new Gson().fromJson(export.get("pairs"), int[][].class))
        .isDeepEqualTo(new int[][] {{0, 1}, {0, 4}, {1, 2}, {2, 3}, {3, 4}});
    Run.of("plan --clients 5 --design pairwise --survivors 4").fails(2, "pairwise");
    Run.of("plan --clients 5 --design pairwise --colluders 4").fails(2, "colluders");
  }

  @ParameterizedTest
  @CsvSource({"3, 1", "8, 6", "4096, 1"})
  void aPairwiseClientUploadsOneSymbolAParameter(int clients, int colluders) {
    String flags = " --design pairwise --clients " + clients + " --colluders " + colluders;
    JsonObject plan = Run.of("plan --json --parameters 1000000" + flags).json();
    assertThat(plan.get("survivors").getAsInt()).isEqualTo(clients);
    assertThat(plan.get("uploadBytes").getAsInt()).isBetween(4_000_000, 4_001_000);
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

  @ParameterizedTest
  @CsvSource({
    "0.1.0, compact, 0",
    "0.1.0, paper, 0",
    "0.2.0, coded, 1",
    "0.3.0, pairwise, 1",
  })
  void anExportIsAsItsFirstReleaseWroteIt(
      String release, String design, int colluders, @TempDir Path folder) throws IOException {
    Path file = folder.resolve("export.json");
    Run.of("plan --clients 5 --colluders %d --design %s --export %s", colluders, design, file)
        .succeeds();
    Path archive = Path.of("../strategy/src/test/resources/written-by/" + release + ".zip");
    try (FileSystem frozen = FileSystems.newFileSystem(archive)) {
      String first = Files.readString(frozen.getPath("export-" + design + ".json"));
      assertThat(JsonParser.parseString(Files.readString(file)))
          .isEqualTo(JsonParser.parseString(first));
    }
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
    "--clients 50 --colluders 10 --design compact, limit of 128",
    "--clients 9 --design coded --group-size 3, no groupwise keys",
    "--clients 1000 --design compact --export x, limit"
  })
  void impossibleSettingsAreExplained(String flags, String reason) {
    Run.of("plan " + flags).fails(2, reason);
  }
}
