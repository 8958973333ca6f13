package org.groupsecagg.tests;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.tools.ToolProvider;
import org.groupsecagg.flower.ArrayRecord;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The starter is no module of this build. {@code packaging_checks.py} builds it with Maven. */
class StarterTest {
  @Test
  void itNamesThisRelease() throws Exception {
    String release =
        Pattern.compile("<version>(.*?)</version>")
            .matcher(Files.readString(Path.of("pom.xml")))
            .results()
            .findFirst()
            .orElseThrow()
            .group(1);
    assertThat(Path.of("../../examples/java-starter/pom.xml"))
        .content()
        .contains("<groupsecagg.version>" + release + "<");
  }

  @Test
  void itTrains(@TempDir Path folder) throws Exception {
    List<String> arguments = new ArrayList<>(List.of("-proc:none", "-d", folder.toString()));
    try (Stream<Path> sources =
        Files.list(Path.of("../../examples/java-starter/src/main/java/com/example"))) {
      sources.forEach(source -> arguments.add(source.toString()));
    }
    assertThat(
            ToolProvider.getSystemJavaCompiler()
                .run(null, null, null, arguments.toArray(String[]::new)))
        .isZero();

    Path printed = folder.resolve("printed");
    Process simulation =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-cp",
                folder + File.pathSeparator + System.getProperty("java.class.path"),
                "com.example.Simulation")
            .directory(folder.toFile())
            .redirectErrorStream(true)
            .redirectOutput(printed.toFile())
            .start();
    try {
      assertThat(simulation.waitFor(3, TimeUnit.MINUTES)).isTrue();
    } finally {
      simulation.destroyForcibly();
    }
    assertThat(printed).content().containsPattern("accuracy (0\\.9|1\\.0)");
    assertThat(ArrayRecord.load(folder.resolve("model.npz")).asMap()).hasSize(4);
  }
}
