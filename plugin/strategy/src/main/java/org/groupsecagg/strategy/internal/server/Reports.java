package org.groupsecagg.strategy.internal.server;

import java.util.List;
import java.util.Map;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.RoundReport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts a round's report into the log, into metrics, and into the reason for its failure. */
final class Reports {
  static final Logger LOG = LoggerFactory.getLogger("org.groupsecagg.strategy.SecureAggregation");
  private static final int REASONS_QUOTED = 3;

  private Reports() {}

  static void log(RoundReport report, List<String> notes, String what) {
    report
        .dropouts()
        .forEach(
            (node, lost) ->
                LOG.info(
                    "{} {}: client {} dropped in {}: {}",
                    what,
                    report.round(),
                    Long.toUnsignedString(node),
                    lost.exchange(),
                    lost.reason()));
    if (report.refined()) {
      LOG.info(
          "{} {}: the sum was taken a second time, since its ranges did not suit the updates",
          what,
          report.round());
    }
    notes.forEach(note -> LOG.info("{} {}: {}", what, report.round(), Text.printable(note)));
    report
        .setAside()
        .forEach(
            (node, reason) ->
                LOG.warn(
                    "{} {}: client {}: {}",
                    what,
                    report.round(),
                    Long.toUnsignedString(node),
                    reason));
    report.warnings().forEach(warning -> LOG.warn("{} {}: {}", what, report.round(), warning));
  }

  static MetricRecord addTo(MetricRecord metrics, RoundReport report) {
    MetricRecord more =
        metrics
            .with("groupsecagg.survivors", report.survivors().size())
            .with("groupsecagg.clipped", report.clipped().values().stream().mapToLong(i -> i).sum())
            .with("groupsecagg.refined", report.refined() ? 1 : 0)
            .with("groupsecagg.error-bound", report.errorBound());
    return report.epsilon().isEmpty()
        ? more
        : more.with("groupsecagg.epsilon", report.epsilon().getAsDouble());
  }

  /** Returns why clients were lost, to follow the reason for a failure. */
  static String reasons(Map<Long, RoundReport.Dropout> dropouts) {
    List<String> reasons =
        dropouts.values().stream()
            .map(RoundReport.Dropout::reason)
            .distinct()
            .limit(REASONS_QUOTED)
            .toList();
    return reasons.isEmpty() ? "" : ". Clients' reasons: " + String.join(" | ", reasons);
  }
}
