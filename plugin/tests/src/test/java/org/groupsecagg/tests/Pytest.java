package org.groupsecagg.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/** Runs Python tests on a pinned Flower, NumPy and Jupyter. */
final class Pytest {
  private static final int NO_PYTHON = 77;

  private Pytest() {}

  /** Fails unless the files' tests pass, and prints their summary under this name. */
  static void assertPasses(String name, List<String> files) throws Exception {
    System.out.println(name + ": " + run(name, files).lines().reduce("", (earlier, last) -> last));
  }

  static String run(String name, List<String> arguments) throws Exception {
    Path log = Path.of("target", "pytest-" + name + ".log");
    ProcessBuilder command =
        new ProcessBuilder(
                Stream.concat(Stream.of("bash", "python/run"), arguments.stream()).toList())
            .redirectErrorStream(true)
            .redirectOutput(log.toFile());
    command.environment().put("JAVA_HOME", System.getProperty("java.home"));
    Process pytest = command.start();
    try {
      assertThat(pytest.waitFor(20, TimeUnit.MINUTES)).as("%s ends in time", name).isTrue();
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
