package org.groupsecagg.demo;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.Pattern;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.groupsecagg.dl4j.Dl4j;
import org.groupsecagg.flower.ArrayRecord;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class MnistDemoTest {
  @TempDir Path folder;
  private final StringWriter out = new StringWriter();
  private final StringWriter err = new StringWriter();

  private int run(String flags) {
    return MnistDemo.run(
        new PrintWriter(out), new PrintWriter(err), (flags + " --out " + folder).split(" "));
  }

  private double result(String... path) throws IOException {
    JsonElement json = JsonParser.parseString(Files.readString(folder.resolve("results.json")));
    for (String key : path) {
      json = json.getAsJsonObject().get(key);
    }
    return json.getAsDouble();
  }

  @Test
  void theDefaultRunLearnsAsWellAsPlainFedAvg() throws IOException {
    assertThat(run("--compare")).as("%s", err).isZero();
    assertThat(out.toString()).contains("secure round 15", " in train", " in mask", " in unmask");
    assertThat(result("secure", "accuracy"))
        .isGreaterThanOrEqualTo(0.9)
        .isCloseTo(result("plain", "accuracy"), within(0.005));
    assertThat(result("completedRounds")).isEqualTo(15);
    assertThat(result("maxAggregationError")).isPositive().isLessThanOrEqualTo(1e-6);
    assertThat(result("uploadBytesPerParameter")).isBetween(4.0, 4.8);

    ArrayRecord saved =
        Dl4j.arrays(MultiLayerNetwork.load(folder.resolve("model.zip").toFile(), false));
    assertThat(Network.accuracyOn(Mnist.bundled().test()).applyAsDouble(saved))
        .isEqualTo(result("secure", "accuracy"));
    String html = Files.readString(folder.resolve("report.html"));
    assertThat(
            Pattern.compile("src=\"(.{10})").matcher(html).results().map(match -> match.group(1)))
        .hasSize(4)
        .containsOnly("data:image");
  }

  @Test
  void packingHalvesTheUploadAfterTheFirstRound() throws IOException {
    assertThat(run("--rounds 5 --dropout 0 --compare --packed")).as("%s", err).isZero();
    assertThat(result("secure", "accuracy")).isCloseTo(result("plain", "accuracy"), within(0.005));
    assertThat(result("uploadBytesPerParameter")).isBetween(2.0, (4.7 + 4 * 2.4) / 5);
  }

  @Test
  void oneExchangeUploadsOneSymbolAParameter() throws IOException {
    assertThat(run("--clients 3 --rounds 3 --dropout 0 --one-exchange")).as("%s", err).isZero();
    assertThat(result("maxAggregationError")).isPositive().isLessThanOrEqualTo(1e-6);
    assertThat(result("uploadBytesPerParameter")).isBetween(4.0, 4.1);
  }

  @Test
  void oneExchangeGoesOnWithoutLostClientsAsPlainFedAvgDoes() throws IOException {
    assertThat(run("--rounds 5 --dropout 0.2 --one-exchange --compare")).as("%s", err).isZero();
    assertThat(out.toString()).contains(" in train", " in mask");
    assertThat(result("completedRounds")).isEqualTo(5);
    assertThat(result("maxAggregationError")).isPositive().isLessThanOrEqualTo(1e-6);
    assertThat(result("secure", "accuracy")).isCloseTo(result("plain", "accuracy"), within(0.005));
  }

  @Test
  void sharedNoiseSpendsTheBudgetAndCostsLessThanTheWholeNoiseOnEachClient() throws IOException {
    assertThat(
            run(
                "--clients 20 --survivors 19 --rounds 2 --dropout 0 --epsilon 16 --clip-norm 2"
                    + " --compare"))
        .as("%s", err)
        .isZero();
    assertThat(result("epsilon")).isBetween(15.9, 16.0);
    assertThat(result("secure", "accuracy"))
        .isGreaterThan(result("local", "accuracy"))
        .isLessThan(result("plain", "accuracy"));
    assertThat(result("trusted", "accuracy"))
        .isGreaterThan(result("local", "accuracy"))
        .isLessThan(result("plain", "accuracy"));
  }

  @ParameterizedTest
  @ValueSource(strings = {"paper", "compact"})
  void trainsOnPads(String design) throws IOException {
    assertThat(run("--clients 5 --rounds 4 --keys pads --design " + design)).as("%s", err).isZero();
    assertThat(result("secure", "accuracy")).isGreaterThan(0.88);
    assertThat(result("maxAggregationError")).isLessThanOrEqualTo(1e-6);
  }

  @Test
  void aRunInWhichEveryoneDropsFailsAndStillReports() throws IOException {
    assertThat(run("--rounds 1 --dropout 1 --non-iid")).isEqualTo(1);
    assertThat(out.toString()).contains("SKIPPED");
    assertThat(err.toString()).contains("no round completed");
    assertThat(folder.resolve("report.html")).content().contains("Round 1 was skipped");
  }

  @ParameterizedTest
  @CsvSource({
    "--survivors 11, 11 must survive",
    "--dropout 1.5, 0 to 1",
    "--clients 2, other's update",
    "--design paper --colluders 1, no colluder",
    "--design foo, See: mnist-demo/run --help",
    "--epsilon 0, epsilon must be above 0",
    "--clip-norm 1, need --epsilon",
    "--epsilon 8 --packed, packed",
    "--one-exchange --survivors 8, survivors",
    "--one-exchange --keys pads, no pads",
    "--one-exchange --design coded, pairwise",
    "--rounds 0, 1 round"
  })
  void impossibleSettingsFailBeforeTraining(String flags, String reason) {
    assertThat(run(flags)).isEqualTo(2);
    assertThat(err.toString()).contains(reason);
    assertThat(out.toString()).isEmpty();
  }
}
