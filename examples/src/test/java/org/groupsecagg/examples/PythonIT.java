package org.groupsecagg.examples;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Runs the tests in {@code plugin/python/tests} and {@code examples/tests}, on a pinned Flower,
 * NumPy and Jupyter.
 */
@Execution(ExecutionMode.CONCURRENT)
class PythonIT {
  private static final int NO_PYTHON = 77;
  private static final String PACKAGE_TESTS = "../../plugin/python/tests";

  @BeforeAll
  static void installOnceBeforeTheFilesRunSideBySide() throws Exception {
    pytest("--version");
  }

  static Stream<String> files() throws IOException {
    try (Stream<Path> files = Files.list(Path.of("tests"))) {
      Stream<String> names = files.map(file -> file.getFileName().toString());
      return Stream.concat(
          Stream.of(PACKAGE_TESTS),
          names.filter(name -> name.startsWith("test_")).sorted().toList().stream());
    }
  }

  @ParameterizedTest
  @MethodSource("files")
  void passes(String file) throws Exception {
    System.out.println(file + ": " + pytest(file).lines().reduce("", (earlier, last) -> last));
  }

  private static String pytest(String argument) throws Exception {
    Path log = Path.of("target", "pytest-" + Path.of(argument).getFileName() + ".log");
    ProcessBuilder command =
        new ProcessBuilder("bash", "tests/run", argument)
            .redirectErrorStream(true)
            .redirectOutput(log.toFile());
    command.environment().put("JAVA_HOME", System.getProperty("java.home"));
    Process pytest = command.start();
    try {
      assertThat(pytest.waitFor(10, TimeUnit.MINUTES)).as("%s ends in time", argument).isTrue();
    } finally {
      pytest.descendants().forEach(ProcessHandle::destroyForcibly);
      pytest.destroyForcibly();
    }
    String output = Files.readString(log);
    assumeTrue(pytest.exitValue() != NO_PYTHON || "true".equals(System.getenv("CI")), output);
    assertThat(pytest.exitValue()).as("%s", output).isZero();
    return output.strip();
  }
}
