package org.groupsecagg.cli;

import java.io.IOException;
import java.nio.file.Path;
import org.groupsecagg.strategy.Identity;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code groupsecagg identity}. */
@Command(
    name = "identity",
    description =
        "Makes a client's signing key, and prints the public key for the federation file.")
final class IdentityCommand extends Subcommand {
  @Parameters(
      paramLabel = "FILE",
      description = "Where to keep the key. An existing file is never overwritten.")
  Path file = Path.of("");

  @Option(names = "--show", description = "Prints the public key of an existing identity instead.")
  boolean show;

  @Override
  void run() throws IOException {
    print("%s", (show ? Identity.load(file) : Identity.create(file)).publicKey());
  }
}
