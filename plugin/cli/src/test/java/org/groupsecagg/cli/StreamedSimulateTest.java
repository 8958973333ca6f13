package org.groupsecagg.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Models of more parameters than a round takes. Each has 1,206, and a round takes 400. */
class StreamedSimulateTest {
  @TempDir Path root;

  private final Random random = new Random(3);
  private final List<ArrayRecord> models =
      new ArrayList<>(Stream.generate(this::model).limit(5).toList());

  private ArrayRecord model() {
    return ArrayRecord.of("bias", Array.of(DType.FLOAT32, random.doubles(200).toArray()))
        .with("embed", Array.of(DType.FLOAT64, random.doubles(1000).toArray()).reshape(10, 100))
        .with("empty", Array.of().reshape(0, 3))
        .with("steps", Array.of(DType.INT64, 120).reshape())
        .with("mask", Array.of(0, Float.NEGATIVE_INFINITY))
        .with("head", Array.of(DType.FLOAT64, random.doubles(3).toArray()));
  }

  private void change(int client, String name, Array tensor) {
    models.set(client, models.get(client).with(name, tensor));
  }

  /** Saves the clients in turn as shards, in an archive and in one safetensors file. */
  private Run simulate(String out, String flags) throws IOException {
    StringBuilder files = new StringBuilder();
    for (int k = 0; k < models.size(); k++) {
      Path file =
          root.resolve(
              k + List.of("/model.safetensors.index.json", ".npz", ".safetensors").get(k % 3));
      models.get(k).save(file);
      files.append(" ").append(k == 0 ? file.getParent() : file);
    }
    return Run.of("simulate%s --round-parameters 400 --out %s/%s %s", files, root, out, flags);
  }

  private void assertAverage(String out, double... weights) throws IOException {
    ArrayRecord mean = ArrayRecord.load(root.resolve(out));
    ArrayRecord usual = model();
    assertThat(mean.asMap().keySet()).containsExactlyElementsOf(usual.asMap().keySet());
    usual
        .asMap()
        .forEach(
            (name, like) -> {
              double[] exact = new double[like.size()];
              for (int k = 0; k < weights.length; k++) {
                if (weights[k] > 0) {
                  double share = weights[k] / Arrays.stream(weights).sum();
                  double[] values = models.get(k).get(name).toDoubles();
                  Arrays.setAll(exact, i -> exact[i] + share * values[i]);
                }
              }
              assertThat(mean.get(name).shape()).isEqualTo(like.shape());
              assertThat(mean.get(name).toDoubles()).as(name).containsExactly(exact, within(1e-6));
            });
  }

  private static double figure(String output, String pattern) {
    return Double.parseDouble(
        Pattern.compile(pattern)
            .matcher(output)
            .results()
            .findFirst()
            .orElseThrow()
            .group(1)
            .replace(",", ""));
  }

  @ParameterizedTest
  @ValueSource(strings = {"mean.npz", "mean.safetensors", "mean/"})
  void everyGroupHasTheSameWeightsAndDropouts(String out) throws IOException {
    Run run = simulate(out, "--examples 9,1,2,3,4 --survivors 3 --drop-first 0 --drop-second 4");
    assertThat(run.succeeds())
        .contains("4 of 5 clients, 1,206 parameters")
        .containsPattern("groups +4,");
    assertThat(run.err())
        .containsOnlyOnce("dropped in mask")
        .containsPattern("(?m)^averaging 100%.*1206/1206")
        .doesNotContain("\r");
    assertAverage(out, 0, 1, 2, 3, 4);
  }

  @Test
  void theFiguresCoverAllGroups() throws IOException {
    String streamed = simulate("mean.npz", "").succeeds();
    double worst = 0;
    for (String name : List.of("embed", "head")) {
      double[] mean = ArrayRecord.load(root.resolve("mean.npz")).get(name).toDoubles();
      for (ArrayRecord model : models) {
        double[] values = model.get(name).toDoubles();
        Arrays.setAll(mean, i -> mean[i] - values[i] / 5);
      }
      worst = Math.max(worst, Arrays.stream(mean).map(Math::abs).max().orElseThrow());
    }
    assertThat(figure(streamed, "(\\S+) in float64")).isCloseTo(worst, withinPercentage(1));
    assertThat(figure(streamed, "error bound +(\\S+)")).isGreaterThan(worst);

    Run whole =
        Run.of(
            "simulate %1$s/0 %1$s/1.npz %1$s/2.safetensors %1$s/3 %1$s/4.npz --out %1$s/whole.npz",
            root);
    assertThat(whole.succeeds()).doesNotContain("groups  ");
    assertThat(whole.err()).isEmpty();
    double upload = figure(whole.out(), "upload a client +(\\S+)");
    assertThat(figure(streamed, "upload a client +(\\S+)")).isBetween(upload, 4 * upload);
  }

  @Test
  void aClientWithAFaultInTheLastGroupIsLeftOutOfAll() throws IOException {
    models.add(model());
    change(0, "head", Array.of(1, 2, Float.NaN));
    change(2, "head", Array.of(1, 2, 3).reshape(3, 1));
    Map<String, Array> headless = new LinkedHashMap<>(models.get(4).asMap());
    headless.remove("head");
    models.set(4, ArrayRecord.of(headless));
    Run run = simulate("mean.npz", "");
    assertThat(run.succeeds()).contains("3 of 6 clients");
    assertThat(run.err())
        .contains(
            "'head' holds NaN",
            "'head' is float32[3, 1] where",
            "'head' is missing",
            "17% of the examples");
    assertAverage("mean.npz", 0, 1, 0, 1, 0, 1);
  }

  @Test
  void survivorsThatDifferInALateGroupAreRefusedAndNothingAppears() throws IOException {
    change(1, "head", Array.of(DType.FLOAT64, 1, 2, 1.7e308));
    simulate("new/mean/", "")
        .fails(1, "client 1", "too large to measure", "others over [0, 2, 3, 4]");
    assertThat(root.resolve("new")).doesNotExist();
  }

  @Test
  void aLateRefusalLeavesTheEarlierFile() throws IOException {
    change(1, "head", Array.of(1, 2, 30));
    Path earlier =
        Files.writeString(
            Files.createDirectory(root.resolve("out")).resolve("mean.safetensors"), "earlier");
    simulate("out/mean.safetensors", "--range 2 --strict").fails(1, "'head'", "strict");
    assertThat(earlier).hasContent("earlier");
    assertThat(root.resolve("out")).isDirectoryNotContaining("glob:**.partial");
  }

  @Test
  void theAverageHasTheWidestTypeOfTheCohortAndMayReplaceTheGlobalModel() throws IOException {
    change(3, "bias", Array.of(DType.FLOAT64, new double[200]));
    change(4, "head", Array.of(1, 2, 3));
    ArrayRecord.of("bias", model().get("bias"))
        .with("frozen", Array.of(1))
        .with("mask", model().get("mask"))
        .with("head", Array.of(1))
        .save(root.resolve("global.npz"));
    simulate("global.npz", "--drop-first 3 --global " + root.resolve("global.npz")).succeeds();
    ArrayRecord mean = ArrayRecord.load(root.resolve("global.npz"));
    assertThat(mean.asMap().keySet())
        .containsExactly("bias", "mask", "head", "embed", "empty", "steps");
    assertThat(mean.get("bias").dtype()).isEqualTo(DType.FLOAT64);
    assertThat(mean.get("head").toDoubles()[2])
        .isCloseTo(
            IntStream.of(0, 1, 2, 4)
                .mapToDouble(k -> models.get(k).get("head").toDoubles()[2])
                .average()
                .orElseThrow(),
            within(1e-6));
  }

  @Test
  void noiseClipsByTheNormOfTheWholeUpdate() throws IOException {
    models.clear();
    for (double value : new double[] {0.015625, 3, 40, 1}) {
      double[] values = new double[1600];
      Arrays.fill(values, value);
      models.add(
          ArrayRecord.of("counts", Array.of(DType.INT32, new double[400]))
              .with("w", Array.of(DType.BFLOAT16, values)));
    }
    change(
        3,
        "w",
        Array.of(
            DType.BFLOAT16,
            IntStream.range(0, 1600).mapToDouble(i -> i < 1599 ? 1 : Double.NaN).toArray()));
    ArrayRecord.of("counts", models.get(0).get("counts"))
        .with("w", Array.of(new float[1600]))
        .save(root.resolve("global.npz"));
    Run run =
        simulate(
            "mean.npz",
            "--clip-norm 2 --noise-multiplier 0.001 --global " + root.resolve("global.npz"));
    assertThat(run.succeeds()).contains("4 of 4 clients");
    assertThat(run.err()).contains("sends noise alone");
    // The norms are 0.625, 2, 2 and 0, over 1,600 equal values. Each of four clients adds half the
    // variance.
    double[] mean = ArrayRecord.load(root.resolve("mean.npz")).get("w").toDoubles();
    double exact = 4.625 / 40 / 4;
    double deviation = 0.001 * 2 * Math.sqrt(2) / 4;
    assertThat(Arrays.stream(mean).average().orElseThrow())
        .isCloseTo(exact, within(7 * deviation / 40));
    assertThat(
            Math.sqrt(
                Arrays.stream(mean)
                    .map(value -> Math.pow(value - exact, 2))
                    .average()
                    .orElseThrow()))
        .isCloseTo(deviation, withinPercentage(13));
  }

  @Test
  void epsilonCountsTheRoundingOfAllGroups() throws IOException {
    ArrayRecord.of("w", Array.of(new float[60_000])).save(root.resolve("a.npz"));
    String command = "simulate %1$s/a.npz %1$s/a.npz %1$s/a.npz --out %1$s/mean.npz --epsilon 0.01";
    assertThat(Run.of(command, root))
        .satisfies(
            whole ->
                assertThat(whole.succeeds() + whole.err())
                    .contains("epsilon 0.01000")
                    .doesNotContain("warning"));
    Run run = Run.of(command + " --round-parameters 30000", root);
    assertThat(figure(run.succeeds(), "epsilon (\\S+)")).isGreaterThan(0.01).isLessThan(0.0101);
    assertThat(run.err()).contains("passes --epsilon");
  }

  @Test
  void theAverageDoesNotReplaceAClientsShards() throws IOException {
    simulate("0", "").fails(2, "would overwrite");
    Run.of("simulate %1$s/0 %1$s/1.npz %1$s/3 --out %1$s/3/model-00001-of-00001.safetensors", root)
        .fails(2, "would overwrite");
  }
}
