package org.groupsecagg.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Unmatched;

/** {@code groupsecagg audit-log}, which the Python package runs itself, without Java. */
@Command(
    name = "audit-log",
    description =
        "Summarises sites' audit logs, and compares what the sites were told. It comes with the"
            + " Python package.")
final class AuditLogCommand extends Subcommand {
  @Unmatched List<String> arguments = new ArrayList<>();

  @Override
  void run() throws IOException {
    throw new IOException(
        "audit-log comes with the Python package, and reads the logs of Java clients too; in a"
            + " checkout, run: `pip install ./plugin/python`, and then: groupsecagg audit-log "
            + (arguments.isEmpty() ? "FILE..." : String.join(" ", arguments)));
  }
}
