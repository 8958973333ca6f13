package org.groupsecagg.demo;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import me.tongfei.progressbar.ProgressBar;
import me.tongfei.progressbar.ProgressBarBuilder;
import me.tongfei.progressbar.ProgressBarStyle;
import okhttp3.HttpUrl;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.Response;
import okio.ByteString;
import org.groupsecagg.flower.internal.AtomicFile;
import org.groupsecagg.flower.internal.Text;

/** Fetches files into a cache from the first mirror that has them with the right checksum. */
final class Downloader {
  static final List<String> MNIST_MIRRORS =
      List.of(
          "https://ossci-datasets.s3.amazonaws.com/mnist/",
          "https://storage.googleapis.com/cvdf-datasets/mnist/");

  static final Map<String, String> MNIST_SHA256 =
      Map.of(
          "train-images-idx3-ubyte.gz",
              "440fcabf73cc546fa21475e81ea370265605f56be210a4024d2ca8f203523609",
          "train-labels-idx1-ubyte.gz",
              "3552534a0a558bbed6aed32b30c495cca23d567ec52cac8be1a0730e8010255c",
          "t10k-images-idx3-ubyte.gz",
              "8d422c7b0a1c1c79245a5bcf07fe86e33eeafee792b84584aec276f5a2dbc4e6",
          "t10k-labels-idx1-ubyte.gz",
              "f7ae60f92e00ec6debd23a6088c31dbd2371eca3ffa0defaefb259924204aec6");

  private static final int MOST_BYTES = 16 << 20;

  private final OkHttpClient http =
      new OkHttpClient.Builder()
          .readTimeout(Duration.ofSeconds(30))
          .callTimeout(Duration.ofMinutes(30))
          .build();
  private final List<HttpUrl> mirrors;

  Downloader(List<String> mirrors) {
    this.mirrors = mirrors.stream().map(HttpUrl::get).toList();
  }

  /** Makes sure that the cache holds each file, given by name with its SHA-256. */
  void fetch(Map<String, String> files, Path cache) throws IOException {
    for (Map.Entry<String, String> wanted : new TreeMap<>(files).entrySet()) {
      Path file = cache.resolve(wanted.getKey());
      boolean cached =
          Files.isRegularFile(file)
              && Files.size(file) <= MOST_BYTES
              && sha256(Files.readAllBytes(file)).equals(wanted.getValue());
      if (!cached) {
        byte[] bytes = fetch(wanted.getKey(), wanted.getValue());
        AtomicFile.write(file, out -> out.write(bytes));
      }
    }
  }

  private byte[] fetch(String name, String sha256) throws IOException {
    List<String> failures = new ArrayList<>();
    for (HttpUrl mirror : mirrors) {
      try {
        byte[] bytes = get(mirror, name);
        if (sha256(bytes).equals(sha256)) {
          return bytes;
        }
        failures.add(mirror + ": wrong checksum");
      } catch (IOException e) {
        failures.add(mirror + ": " + Text.printable(e.getMessage()));
      }
    }
    throw new IOException(
        "cannot download "
            + name
            + " ("
            + String.join("; ", failures)
            + "); check the network, name a --mirror, or use --data");
  }

  private byte[] get(HttpUrl mirror, String name) throws IOException {
    // Asking for "identity" keeps a mirror from having the .gz file unpacked on the way.
    Request request =
        new Request.Builder()
            .url(mirror.newBuilder().addPathSegment(name).build())
            .header("Accept-Encoding", "identity")
            .build();
    try (Response response = http.newCall(request).execute()) {
      if (!response.isSuccessful()) {
        throw new IOException("HTTP " + response.code());
      }
      ProgressBarBuilder bar =
          new ProgressBarBuilder()
              .setTaskName(name)
              .setStyle(ProgressBarStyle.ASCII)
              .setUnit(" KiB", 1024)
              .setInitialMax(response.body().contentLength());
      try (InputStream in = ProgressBar.wrap(response.body().byteStream(), bar)) {
        return in.readNBytes(MOST_BYTES);
      }
    }
  }

  static String sha256(byte[] bytes) {
    return ByteString.of(bytes).sha256().hex();
  }
}
