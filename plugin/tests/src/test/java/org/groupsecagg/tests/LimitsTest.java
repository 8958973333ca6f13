package org.groupsecagg.tests;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import org.groupsecagg.demo.MnistDemo;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Input past a limit is refused by a JVM whose heap is far too small to have tried it. */
class LimitsTest {
  private static final String CLI = "org.groupsecagg.cli.Main";

  @TempDir Path folder;

  private String refusal(String... command) throws Exception {
    List<String> java =
        List.of(
            Path.of(System.getProperty("java.home"), "bin", "java").toString(),
            "-Xmx32m",
            "-XX:+ExitOnOutOfMemoryError",
            "-cp",
            System.getProperty("java.class.path"));
    Process process =
        new ProcessBuilder(Stream.concat(java.stream(), Stream.of(command)).toList())
            .directory(folder.toFile())
            .redirectErrorStream(true)
            .start();
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    assertThat(process.waitFor()).as(output).isIn(1, 2);
    assertThat(output).startsWith("error: ").hasLineCount(1);
    return output;
  }

  private static byte[] npyHeader(String shape) {
    String text = "{'descr': '<f4', 'fortran_order': False, 'shape': (" + shape + "), }";
    return ("\u0093NUMPY\1\0" + (char) text.length() + "\0" + text).getBytes(ISO_8859_1);
  }

  @Test
  void arraysThatClaimOrUnpackToTooMuch() throws Exception {
    // In one round, so that the model is read whole and not streamed.
    String[] simulate =
        (CLI + " simulate m m m --round-parameters 20000000 --out mean.npz").split(" ");
    Files.write(folder.resolve("m"), npyHeader("100000, 100000"));
    assertThat(refusal(simulate)).contains("cut off", "needs 40000000000 bytes");
    Files.write(folder.resolve("m"), npyHeader("400000000,"));
    assertThat(refusal(simulate)).contains("cut off");
    try (ZipOutputStream zip = new ZipOutputStream(Files.newOutputStream(folder.resolve("m")))) {
      zip.putNextEntry(new ZipEntry("w.npy"));
      zip.write(npyHeader("20000000,"));
      zip.write(new byte[80_000_000]);
    }
    assertThat(refusal(simulate)).contains("needs 80000000 bytes", "-Xmx");
  }

  @Test
  void digitsThatClaimTooMuch() throws Exception {
    Files.write(
        folder.resolve("train-images"),
        ByteBuffer.allocate(16).putInt(0x803).putInt(900_000).putInt(28).putInt(28).array());
    Files.createFile(folder.resolve("train-labels"));
    assertThat(refusal(MnistDemo.class.getName(), "--data", ".")).contains("train-images", "heap");
  }

  @ParameterizedTest
  @CsvSource({
    "plan --clients 2000000000, 4096",
    "plan --clients 10 --parameters 9000000000, 8000000000",
    "plan --clients 4096 --survivors 2000 --colluders 1000 --design compact, limit of 128",
    "pads make p --client 0 --clients 100 --rounds 1000000 --parameters 250000000, free"
  })
  void settingsPastTheLimits(String command, String limit) throws Exception {
    assertThat(refusal((CLI + " " + command).split(" "))).contains(limit);
  }
}
