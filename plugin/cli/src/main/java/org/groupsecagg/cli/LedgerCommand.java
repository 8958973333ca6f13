package org.groupsecagg.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.strategy.internal.storage.Ledger;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code groupsecagg ledger}. */
@Command(
    name = "ledger",
    description = "Shows a client's failed attempts, and the privacy that it has spent.")
final class LedgerCommand extends Subcommand {
  @Parameters(
      paramLabel = "FILE",
      description = "The ledger. By default a client keeps it at <identity>.ledger.")
  Path file = Path.of("");

  @Option(
      names = "--reset-failures",
      description = "Lets a stopped client take part again. The privacy spent stays.")
  boolean reset;

  @Option(
      names = "--delta",
      paramLabel = "D",
      description = "The delta at which epsilon is stated. Default: 1e-5.")
  double delta = 1e-5;

  @Override
  void run() throws IOException {
    if (!Files.isRegularFile(file)) {
      throw new IOException(
          file.toAbsolutePath()
              + " is not a file; check the path. A client writes its ledger in its first round");
    }
    Ledger ledger = new Ledger(file);
    Ledger.Entries entries = ledger.verify();
    double epsilon = Accountant.epsilon(entries.rho(), delta);
    if (reset) {
      ledger.resetFailures();
      row("failures", "0 (was %d)", entries.failures());
    } else {
      row("failures", "%d", entries.failures());
    }
    // Without this, an epsilon of 0 would read as perfect privacy.
    String caveat =
        entries.rho() == 0 ? "; rounds without noise are not counted, and have no bound" : "";
    row(
        "privacy spent",
        "epsilon %.4f at delta %.1e (rho %.6f)%s",
        epsilon,
        delta,
        entries.rho(),
        caveat);
  }
}
