package org.groupsecagg.cli;

import static org.groupsecagg.core.ErrorCode.UNKNOWN;

import java.util.Locale;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.strategy.RoundReport;

/** Words a refusal's remedy with the command's flags, in place of the library's settings. */
final class Flags {
  private Flags() {}

  static String message(Exception failure) {
    return Checks.asRefusal(failure, UNKNOWN).getMessage(Flags::flag);
  }

  /** Returns why a round was skipped. */
  static String failure(RoundReport report) {
    SecureAggregationException error = report.error().orElseThrow();
    return report.failure().orElseThrow().replace(error.getMessage(), message(error));
  }

  private static String flag(String setting) {
    return "--" + setting.replaceAll("(?=[A-Z])", "-").toLowerCase(Locale.ROOT);
  }
}
