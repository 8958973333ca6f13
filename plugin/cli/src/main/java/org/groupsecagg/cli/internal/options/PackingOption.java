package org.groupsecagg.cli.internal.options;

import picocli.CommandLine.Option;

/** The flag that asks for packing. */
public final class PackingOption {
  @Option(
      names = "--packed",
      description = "Puts two values in a symbol, for half the upload and a larger error.")
  public boolean packed;
}
