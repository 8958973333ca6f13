package org.groupsecagg.cli;

import java.io.IOException;
import java.nio.file.Path;
import org.groupsecagg.strategy.Federation;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** {@code groupsecagg federation}. */
@Command(
    name = "federation",
    description = "Checks a federation file, and prints its members and the policy in force.")
final class FederationCommand extends Subcommand {
  @Parameters(paramLabel = "FILE", description = "The federation file.")
  Path file = Path.of("");

  @Override
  void run() throws IOException {
    Federation federation = Federation.load(file);
    print("%s", federation);
    federation.members().forEach((name, key) -> row(name, "%s", key));
  }
}
