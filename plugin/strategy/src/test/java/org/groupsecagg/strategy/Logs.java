package org.groupsecagg.strategy;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.util.List;

/** Collects what the code under test logs. */
final class Logs {
  private Logs() {}

  /** Returns the lines at WARN and ERROR. */
  static List<String> warningsOf(Runnable action) {
    return of(action).stream().filter(line -> line.matches(".*\\b(WARN|ERROR) .*")).toList();
  }

  static List<String> of(Runnable action) {
    PrintStream before = System.err;
    ByteArrayOutputStream log = new ByteArrayOutputStream();
    System.setErr(new PrintStream(log, true, UTF_8));
    try {
      action.run();
    } finally {
      System.setErr(before);
    }
    return log.toString(UTF_8).lines().toList();
  }
}
