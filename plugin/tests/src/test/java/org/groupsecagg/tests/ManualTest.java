package org.groupsecagg.tests;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.tools.ToolProvider;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.strategy.Federation;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Holds the manual to the product. Its Python and commands are run by pytest. */
class ManualTest {
  private static final String AROUND =
      """
      import java.nio.file.*; import java.time.*; import java.util.*; import java.util.concurrent.*;
      import org.groupsecagg.core.*; import org.groupsecagg.dl4j.*;
      import org.groupsecagg.flower.*; import org.groupsecagg.strategy.*;
      class Block {
        Grid grid; ClientApp app, plainApp; List<ClientApp> clients; Strategy strategy;
        org.deeplearning4j.nn.multilayer.MultiLayerNetwork model;
        org.nd4j.linalg.dataset.api.iterator.DataSetIterator trainingData;
        %s
      }\
      """;

  @TempDir Path folder;

  static List<Path> pages() throws IOException {
    try (Stream<Path> docs = Files.walk(Path.of("../../docs"))) {
      return Stream.concat(
              Stream.of(Path.of("../../README.md")),
              docs.filter(page -> page.toString().endsWith(".md")))
          .toList();
    }
  }

  private static List<String> find(String pattern, Path page) throws IOException {
    return Pattern.compile(pattern, Pattern.DOTALL | Pattern.MULTILINE)
        .matcher(Files.readString(page))
        .results()
        .map(match -> match.group(1))
        .toList();
  }

  static List<String> javaBlocks() throws IOException {
    List<String> blocks = new ArrayList<>();
    for (Path page : pages()) {
      blocks.addAll(find("^```java\n(.*?)^```", page));
    }
    return blocks;
  }

  @ParameterizedTest
  @MethodSource("javaBlocks")
  void javaCompiles(String block) throws IOException {
    Path source =
        Files.writeString(
            folder.resolve("Block.java"),
            AROUND.formatted(
                block.startsWith("public")
                    ? block
                    : "void run() throws Exception {" + block + "}"));
    ByteArrayOutputStream errors = new ByteArrayOutputStream();
    int code =
        ToolProvider.getSystemJavaCompiler()
            .run(null, errors, errors, "-proc:none", source.toString());
    assertThat(code).as(errors.toString(UTF_8)).isZero();
  }

  @Test
  void linksLeadSomewhere() throws IOException {
    for (Path page : pages()) {
      for (String link : find("\\]\\((?!http)([^)]+)\\)", page)) {
        String[] parts = link.split("#", 2);
        Path target = parts[0].isEmpty() ? page : page.resolveSibling(parts[0]);
        assertThat(target).as("in %s", page).exists();
        if (parts.length == 2) {
          assertThat(
                  find("^#+ ([^\n]*)", target).stream()
                      .map(
                          title ->
                              title
                                  .toLowerCase(Locale.ROOT)
                                  .replace(' ', '-')
                                  .replaceAll("[^\\w-]", "")))
              .as("in %s", page)
              .contains(parts[1]);
        }
      }
    }
  }

  @Test
  void theFederationFileLoads() throws IOException {
    Path file =
        Files.writeString(
            folder.resolve("f.json"),
            find("^```json\n(.*?)^```", Path.of("../../docs/federation.md")).get(0));
    assertThat(Federation.load(file).members()).hasSize(3);
  }

  @Test
  void everyQuotedErrorIsInTheSource() throws IOException {
    StringBuilder source = new StringBuilder();
    try (Stream<Path> files = Files.walk(Path.of("../../plugin"))) {
      for (Path file :
          files
              .filter(path -> path.toString().matches(".*/src/(main|groupsecagg)/.*\\.(java|py)"))
              .toList()) {
        source.append(Files.readString(file).replaceAll("\"\\s*\\+\\s*\"", ""));
      }
    }
    List<String> quotes = new ArrayList<>();
    for (String firstCell : find("^\\| `([^|]+)` \\|", Path.of("../../docs/errors.md"))) {
      quotes.addAll(List.of(firstCell.split("`, `", -1)));
    }
    List<String> codes = Stream.of(ErrorCode.values()).map(ErrorCode::toString).toList();
    assertThat(quotes).as("every code has its row").containsAll(codes);
    quotes.removeAll(codes);
    assertThat(quotes)
        .hasSizeGreaterThan(20)
        .filteredOn(quote -> source.indexOf(quote) < 0)
        .isEmpty();
  }
}
