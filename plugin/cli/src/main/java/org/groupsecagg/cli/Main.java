package org.groupsecagg.cli;

import java.io.IOException;
import java.nio.file.FileSystemException;
import org.groupsecagg.core.SecureAggregationException;
import picocli.CommandLine;
import picocli.CommandLine.Command;

/** Runs the {@code groupsecagg} command. */
@Command(
    name = "groupsecagg",
    scope = CommandLine.ScopeType.INHERIT,
    mixinStandardHelpOptions = true,
    sortOptions = false,
    usageHelpWidth = 100,
    resourceBundle = "org.groupsecagg.cli.messages",
    version = "groupsecagg ${bundle:release}",
    description = "Secure aggregation with groupwise keys.",
    subcommands = {
      PlanCommand.class,
      SimulateCommand.class,
      PadsCommand.class,
      IdentityCommand.class,
      FederationCommand.class,
      LedgerCommand.class,
      AuditLogCommand.class
    },
    exitCodeListHeading = "%nExit codes:%n",
    exitCodeList = {
      "0:done",
      "1:refused or failed, with the reason on standard error",
      "2:bad or impossible settings"
    })
public final class Main {
  private Main() {}

  /** Runs a command and exits with its code. */
  public static void main(String[] args) {
    // The commands print what a round reports, so its log would only repeat them.
    System.getProperties().putIfAbsent("org.slf4j.simpleLogger.defaultLogLevel", "error");
    System.exit(commandLine().execute(args));
  }

  static CommandLine commandLine() {
    return new CommandLine(new Main())
        .setCaseInsensitiveEnumValuesAllowed(true)
        .setExpandAtFiles(false)
        .setParameterExceptionHandler(
            (e, args) -> {
              CommandLine command = e.getCommandLine();
              command.getErr().println("error: " + e.getMessage());
              CommandLine.UnmatchedArgumentException.printSuggestions(e, command.getErr());
              command
                  .getErr()
                  .println("See: " + command.getCommandSpec().qualifiedName() + " --help");
              return CommandLine.ExitCode.USAGE;
            })
        .setExecutionExceptionHandler(
            (e, command, parsed) -> {
              if (e instanceof FileSystemException) {
                command
                    .getErr()
                    .println(
                        "error: cannot use "
                            + e.getMessage()
                            + " ("
                            + e.getClass().getSimpleName()
                            + "); check the path and its permissions");
              } else if (e instanceof IOException
                  || e instanceof SecureAggregationException
                  || e instanceof IllegalArgumentException) {
                command.getErr().println("error: " + Flags.message(e));
              } else {
                throw e;
              }
              return e instanceof IllegalArgumentException
                  ? CommandLine.ExitCode.USAGE
                  : CommandLine.ExitCode.SOFTWARE;
            });
  }
}
