package org.groupsecagg.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/** Runs the tests in {@code plugin/python/tests} and {@code plugin/tests/python}, side by side. */
class PythonIT {
  private static final Path HERE = Path.of("python");
  private static final Path PACKAGE_TESTS = Path.of("../python/tests");
  private static final int PACKAGE_PARTS = 4;

  /** Many tests wait for Flower's polling, so one more runs than there are cores. */
  private static final int AT_ONCE = Runtime.getRuntime().availableProcessors() + 1;

  /** These take longest, and start first so that no core is left idle at the end. */
  private static final List<String> LONGEST =
      List.of(
          "test_strategies.py",
          "test_deployment.py",
          "test_notebook.py",
          "test_supernode.py",
          "test_flower_example.py");

  /** JUnit's own pool keeps no order, so each test here waits for a job that is already queued. */
  @TestFactory
  List<DynamicTest> passes() throws Exception {
    Pytest.run("install", List.of("--version"));
    ExecutorService pool = Executors.newFixedThreadPool(AT_ONCE);
    List<DynamicTest> tests = new ArrayList<>();
    jobs()
        .forEach(
            (name, files) -> {
              Future<?> job =
                  pool.submit(
                      () -> {
                        Pytest.assertPasses(name, files);
                        return null;
                      });
              tests.add(dynamicTest(name, job::get));
            });
    pool.shutdown();
    return tests;
  }

  /** Returns the files for each run of pytest, in the order in which the runs start. */
  private static Map<String, List<String>> jobs() throws IOException {
    List<String> own = testFiles(HERE);
    assertThat(own).containsAll(LONGEST);
    Map<String, List<String>> jobs = new LinkedHashMap<>();
    Stream.concat(LONGEST.stream(), own.stream())
        .filter(file -> !file.equals(RayIT.FILE))
        .forEach(file -> jobs.putIfAbsent(Path.of(file).getFileName().toString(), List.of(file)));
    List<String> packaged = testFiles(PACKAGE_TESTS);
    assertThat(packaged).isNotEmpty();
    for (int i = 0; i < packaged.size(); i++) {
      jobs.computeIfAbsent("package-" + (i % PACKAGE_PARTS + 1), name -> new ArrayList<>())
          .add(packaged.get(i));
    }
    return jobs;
  }

  /** Returns a folder's tests, as seen from the folder in which pytest starts. */
  private static List<String> testFiles(Path folder) throws IOException {
    Path start = HERE.toRealPath();
    try (Stream<Path> files = Files.walk(folder.toRealPath())) {
      return files
          .filter(file -> file.getFileName().toString().matches("test_.*\\.py"))
          .map(file -> start.relativize(file).toString())
          .sorted()
          .toList();
    }
  }
}
