package org.groupsecagg.tests;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Runs the tests in {@code plugin/python/tests} and {@code plugin/tests/python}. */
@Execution(ExecutionMode.CONCURRENT)
class PythonIT {
  private static final String PACKAGE_TESTS = "../../python/tests";

  @BeforeAll
  static void installOnceBeforeTheFilesRunSideBySide() throws Exception {
    Pytest.run("--version");
  }

  static Stream<String> files() throws IOException {
    try (Stream<Path> files = Files.list(Path.of("python"))) {
      List<String> names =
          files
              .map(file -> file.getFileName().toString())
              .filter(name -> name.startsWith("test_") && !name.equals(RayIT.FILE))
              .sorted()
              .toList();
      return Stream.concat(Stream.of(PACKAGE_TESTS), names.stream());
    }
  }

  @ParameterizedTest
  @MethodSource("files")
  void passes(String file) throws Exception {
    Pytest.assertPasses(file);
  }
}
