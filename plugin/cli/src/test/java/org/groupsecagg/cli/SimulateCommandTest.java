package org.groupsecagg.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Random;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SimulateCommandTest {
  @TempDir Path root;

  /** Runs the command on one model for each value. */
  private Run simulate(String flags, float... values) throws IOException {
    StringBuilder files = new StringBuilder();
    for (int k = 0; k < values.length; k++) {
      ArrayRecord.of("w", Array.of(values[k], 1)).save(root.resolve(k + ".npz"));
      files.append(" ").append(root.resolve(k + ".npz"));
    }
    return Run.of("simulate%s --out %s/mean.npz %s", files, root, flags);
  }

  private float mean() throws IOException {
    return ArrayRecord.load(root.resolve("mean.npz")).get("w").toFloats()[0];
  }

  @Test
  void averagesTheClientsThatDelivered() throws IOException {
    assertThat(
            simulate(
                    "--examples 9,1,2,3,4 --survivors 3 --drop-first 0 --drop-second 4",
                    7,
                    1,
                    2,
                    3,
                    4)
                .succeeds())
        .contains("4 of 5 clients", "largest error", "bytes up");
    assertThat(mean()).isCloseTo(3, within(1e-6f));
  }

  /**
   * Client 4 changes ten times as much as the others, so that a packed range is too narrow for it.
   */
  @ParameterizedTest
  @CsvSource({
    "'', 1e-3",
    "--drop-second 1, 1e-3",
    "--packed, 2e-2",
    "--packed --drop-second 1, 2e-2"
  })
  void oneCallIsPreciseAtEveryScale(String flags, double promise) throws IOException {
    for (double size : new double[] {1e-12, 5e4}) {
      Random random = new Random(1);
      double[] exact = new double[200];
      StringBuilder files = new StringBuilder();
      for (int k = 0; k < 5; k++) {
        double most = k == 4 ? 10 * size : size;
        double[] values = random.doubles(exact.length, -most, most).toArray();
        Arrays.setAll(exact, i -> exact[i] + values[i] / 5);
        ArrayRecord.of("w", Array.of(DType.FLOAT64, values)).save(root.resolve(k + ".npz"));
        files.append(" ").append(root.resolve(k + ".npz"));
      }
      Run run = Run.of("simulate%s --out %s/mean.npz %s", files, root, flags);
      assertThat(run.succeeds())
          .contains("5 of 5 clients", flags.isEmpty() ? "taken twice" : "rounds");
      assertThat(run.err().lines()).allMatch(line -> line.contains("dropped in unmask"));
      double[] mean = ArrayRecord.load(root.resolve("mean.npz")).get("w").toDoubles();
      assertThat(norm(IntStream.range(0, mean.length).mapToDouble(i -> mean[i] - exact[i])))
          .isLessThan(promise * norm(Arrays.stream(exact)));
    }
  }

  private static double norm(DoubleStream values) {
    return Math.sqrt(values.map(value -> value * value).sum());
  }

  @Test
  void aSetRangeDoesNotClipIntegers() throws IOException {
    ArrayRecord.of("n", Array.of(DType.INT64, 3e7)).save(root.resolve("a.npz"));
    Run.of("simulate %1$s/a.npz %1$s/a.npz %1$s/a.npz --range 1 --out %1$s/mean.npz", root)
        .succeeds();
    assertThat(ArrayRecord.load(root.resolve("mean.npz")).get("n").toDoubles())
        .containsExactly(3e7);
  }

  @Test
  void nothingIsClippedUnlessARangeIsGiven() throws IOException {
    assertThat(simulate("", 100, 200, 600).err()).isEmpty();
    assertThat(mean()).isCloseTo(300, within(1e-4f));
    assertThat(simulate("--range 150", 100, 200, 600).err()).contains("tensor 'w': 2 values");
    assertThat(mean()).isCloseTo(400 / 3f, within(1e-4f));
  }

  @Test
  void aChangeTooLargeToMeasureIsRefused() throws IOException {
    ArrayRecord.of("w", Array.of(DType.FLOAT64, 1.7e308)).save(root.resolve("a.npz"));
    Run.of("simulate %1$s/a.npz %1$s/a.npz %1$s/a.npz --out %1$s/mean.npz", root)
        .fails(1, "'w'", "too large to measure");
    assertThat(root.resolve("mean.npz")).doesNotExist();
  }

  @Test
  void aClientWithNaNIsNamed() throws IOException {
    assertThat(simulate("", Float.NaN, 1, 2, 3).err()).contains("0.npz", "NaN");
    assertThat(mean()).isCloseTo(2, within(1e-6f));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          --drop-first 0,1 | 1 | too few survivors
          --drop-second 0,1 | 1 | too few survivors
          --range 1 --strict | 1 | strict
          --examples 0,0,0,0 | 1 | at least one example
          --examples 1000000000,1,1,1 --drop-first 0 | 1 | abandoned
          --global missing.npz | 1 | missing.npz
          --examples 1,2 | 2 | 2 counts for 4 models
          --examples 1,2,3,-4 | 2 | got -4
          --drop-first 4 | 2 | 0 to 3
          --survivors 5 | 2 | 5 must survive
          --survivors 2 | 2 | --allow-two-clients
          """)
  void aRefusalWritesNothing(String flags, int code, String reason) throws IOException {
    simulate(flags, 1, 2, 3, 4).fails(code, reason);
    assertThat(root.resolve("mean.npz")).doesNotExist();
  }

  @Test
  void twoClientsNeedTheOptIn() throws IOException {
    simulate("", 1, 2).fails(2, "could compute the other's update");
    simulate("--allow-two-clients", 1, 2).succeeds();
    assertThat(mean()).isCloseTo(1.5f, within(1e-6f));
    Run.of("simulate %1$s/0.npz %1$s/1.npz %1$s/mean.npz --out %1$s/mean.npz", root)
        .fails(2, "would overwrite");
  }
}
