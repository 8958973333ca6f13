package org.groupsecagg.cli;

import picocli.CommandLine.Option;

/** The flag that asks for packing. */
final class PackingOption {
  @Option(
      names = "--packed",
      description = "Puts two values in a symbol, for half the upload and a larger error.")
  boolean packed;
}
