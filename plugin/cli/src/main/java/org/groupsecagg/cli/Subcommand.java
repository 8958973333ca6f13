package org.groupsecagg.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.concurrent.Callable;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.internal.Heap;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Spec;

/** What every subcommand shares: its output, and how it fails. */
abstract class Subcommand implements Callable<Integer> {
  @Spec private @Nullable CommandSpec spec;

  /** Does the work, or throws with the reason. */
  abstract void run() throws IOException;

  @Override
  public final Integer call() throws IOException {
    try {
      run();
    } catch (OutOfMemoryError e) {
      throw new IOException(Heap.explained(e, 0).getMessage(), e);
    }
    return CommandLine.ExitCode.OK;
  }

  final void print(String format, Object... values) {
    requireNonNull(spec).commandLine().getOut().println(Checks.text(format, values));
  }

  /** Prints one row of a two-column table. */
  final void row(String name, String format, Object... values) {
    print("%-20s %s", name, Checks.text(format, values));
  }

  final void warn(String format, Object... values) {
    note("warning: " + Checks.text(format, values));
  }

  /** Prints a line on standard error. */
  final void note(String line) {
    requireNonNull(spec).commandLine().getErr().println(line);
  }
}
