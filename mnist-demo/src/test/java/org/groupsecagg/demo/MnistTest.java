package org.groupsecagg.demo;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.zip.GZIPInputStream;
import mockwebserver3.MockResponse;
import mockwebserver3.MockWebServer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class MnistTest {
  private static final List<String> NAMES =
      List.of(
          "train-images-idx3-ubyte",
          "train-labels-idx1-ubyte",
          "t10k-images-idx3-ubyte",
          "t10k-labels-idx1-ubyte");

  @TempDir Path folder;

  private static byte[] bundled(String name, boolean zipped) throws IOException {
    try (InputStream in = Mnist.class.getResourceAsStream(name + ".gz")) {
      return (zipped ? in : new GZIPInputStream(in)).readAllBytes();
    }
  }

  private void write(UnaryOperator<String> rename, boolean zipped) throws IOException {
    for (String name : NAMES) {
      Path file = folder.resolve(rename.apply(name));
      Files.createDirectories(file.getParent());
      Files.write(file, bundled(name, zipped));
    }
  }

  @ParameterizedTest
  @CsvSource({
    "$, .gz, true",
    "$, '', false",
    "$, .gz, false",
    "$, '', true",
    "-idx, .idx, false",
    "^, MNIST/raw/, false",
    "^(.*)$, $1/$1, false",
    "t10k, TEST, true"
  })
  void usualNamesAreRead(String pattern, String replacement, boolean zipped) throws IOException {
    write(name -> name.replaceFirst(pattern, replacement), zipped);
    Mnist mnist = Mnist.read(folder);
    assertThat(mnist.train().size()).isEqualTo(4000);
    assertThat(mnist.test().dataSet()).isEqualTo(Mnist.bundled().test().dataSet());
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aCutOffOrWrongFileIsNamed(boolean zipped) throws IOException {
    write(name -> name, zipped);
    Path file = folder.resolve(NAMES.get(2));
    byte[] whole = Files.readAllBytes(file);
    for (int length : new int[] {0, 9, whole.length / 2, whole.length - 1}) {
      Files.write(file, Arrays.copyOf(whole, length));
      assertThatThrownBy(() -> Mnist.read(folder))
          .hasMessageContainingAll(file.toString(), "cut off");
    }
    Files.write(file, bundled(NAMES.get(3), zipped));
    assertThatThrownBy(() -> Mnist.read(folder))
        .hasMessageContainingAll(file.toString(), "not an IDX file of images");
    Files.write(file, bundled(NAMES.get(0), zipped));
    assertThatThrownBy(() -> Mnist.read(folder)).hasMessageContaining("has 4000 images but");
    Files.delete(file);
    assertThatThrownBy(() -> Mnist.read(folder)).hasMessageContaining("has no t10k-images");
  }

  @Test
  void sharesCoverTheDigitsAndNonIidOnesHoldFewLabels() throws IOException {
    Digits train = Mnist.bundled().train();
    Function<Digits, Long> labels =
        share -> IntStream.range(0, share.size()).map(share::label).distinct().count();
    assertThat(train.split(7, false, 1).stream().mapToInt(Digits::size).sum()).isEqualTo(4000);
    assertThat(train.split(10, false, 1).stream().map(labels)).containsOnly(10L);
    assertThat(train.split(10, true, 1).stream().map(labels)).isSubsetOf(1L, 2L);
  }

  @Test
  void downloadsTryEachMirrorCheckTheChecksumAndUseTheCache() throws Exception {
    Map<String, String> wanted = Map.of("digits.gz", Downloader.sha256("right".getBytes(UTF_8)));
    try (MockWebServer server = new MockWebServer()) {
      server.start(InetAddress.getLoopbackAddress(), 0);
      Downloader downloader =
          new Downloader(
              Stream.of("a", "b", "c")
                  .map(path -> "http://127.0.0.1:" + server.getPort() + "/" + path)
                  .toList());
      for (String last : List.of("wrong", "right")) {
        server.enqueue(new MockResponse.Builder().code(503).build());
        server.enqueue(new MockResponse.Builder().body("rig").build());
        server.enqueue(new MockResponse.Builder().body(last).build());
      }
      assertThatThrownBy(() -> downloader.fetch(wanted, folder))
          .hasMessageContainingAll("digits.gz", "HTTP 503", "wrong checksum", "--data");
      assertThat(folder).isEmptyDirectory();
      Files.writeString(folder.resolve("digits.gz"), "damaged");
      downloader.fetch(wanted, folder);
      downloader.fetch(wanted, folder);
      assertThat(folder.resolve("digits.gz")).hasContent("right");
      assertThat(server.getRequestCount()).isEqualTo(6);
      assertThat(server.takeRequest().getTarget()).isEqualTo("/a/digits.gz");
    }
  }
}
