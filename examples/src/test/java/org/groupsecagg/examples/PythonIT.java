package org.groupsecagg.examples;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Runs the tests in {@code examples/tests}, on a pinned Flower, NumPy and Jupyter. */
class PythonIT {
  private static final int NO_PYTHON = 77;

  static Stream<String> files() throws IOException {
    try (Stream<Path> files = Files.list(Path.of("tests"))) {
      return files
          .map(file -> file.getFileName().toString())
          .filter(name -> name.startsWith("test_"))
          .sorted()
          .toList()
          .stream();
    }
  }

  @ParameterizedTest
  @MethodSource("files")
  void passes(String file) throws Exception {
    Path log = Path.of("target", file + ".log");
    ProcessBuilder command =
        new ProcessBuilder("bash", "tests/run", file)
            .redirectErrorStream(true)
            .redirectOutput(log.toFile());
    command.environment().put("JAVA_HOME", System.getProperty("java.home"));
    Process pytest = command.start();
    try {
      assertThat(pytest.waitFor(10, TimeUnit.MINUTES)).as("%s ends in time", file).isTrue();
    } finally {
      pytest.descendants().forEach(ProcessHandle::destroyForcibly);
      pytest.destroyForcibly();
    }
    String output = Files.readString(log);
    assumeTrue(pytest.exitValue() != NO_PYTHON || "true".equals(System.getenv("CI")), output);
    assertThat(pytest.exitValue()).as("%s", output).isZero();
    System.out.println(file + ": " + output.strip().lines().reduce("", (earlier, last) -> last));
  }
}
