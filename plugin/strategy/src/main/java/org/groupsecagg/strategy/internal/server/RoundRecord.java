package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.APP_FAILED;
import static org.groupsecagg.core.ErrorCode.NO_MODEL;
import static org.groupsecagg.core.ErrorCode.SCHEMA_MISMATCH;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;

import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.server.Findings;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.core.internal.server.ServerRound;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;

/** Collects what happens in one round, and makes its report. */
final class RoundRecord {
  private static final Set<ErrorCode> UNUSABLE =
      Set.of(UNUSABLE_UPDATE, APP_FAILED, SCHEMA_MISMATCH);

  private final Server server;
  private final ExchangeRunner exchanges;
  private final List<String> warnings = new ArrayList<>();
  private final Map<Long, String> setAside = new TreeMap<>();
  private Findings findings = new Findings();
  private Optional<SecureAggregationException> error = Optional.empty();

  RoundRecord(Server server, ExchangeRunner exchanges) {
    this.server = server;
    this.exchanges = exchanges;
  }

  /** Takes in what the server finds from now on. */
  void follow(ServerRound round) {
    findings = round.findings();
  }

  /** Takes over what the failed round that this one repeats has found. */
  void continueFrom(RoundRecord failed) {
    setAside.putAll(failed.findings.setAside);
    warnings.addAll(failed.findings.warnings);
  }

  void warn(String warning) {
    warnings.add(warning);
  }

  /**
   * Warns of clients whose updates could not be used, once for each kind of reason and with the
   * share of the examples that they hold. A client that was merely lost is an ordinary dropout.
   */
  void warnOfLeftOut(Set<Long> invited, ServerRound round) {
    exchanges.numbers(UNUSABLE_UPDATE).forEach(round::noteExamples);
    Map<ErrorCode, List<Long>> byCode = new LinkedHashMap<>();
    exchanges
        .dropouts()
        .forEach(
            (node, lost) -> {
              if (lost.exchange() == Exchange.TRAIN
                  && (UNUSABLE.contains(lost.code()) || exchanges.wasRejected(node))) {
                byCode.computeIfAbsent(lost.code(), code -> new ArrayList<>()).add(node);
              }
            });
    double total = invited.stream().mapToDouble(round::examples).sum();
    for (List<Long> nodes : byCode.values()) {
      String reason = requireNonNull(exchanges.dropouts().get(nodes.get(0))).reason();
      warn(lacking(nodes, reason, total, round));
    }
  }

  private static String lacking(List<Long> nodes, String reason, double total, ServerRound round) {
    boolean known = nodes.stream().allMatch(node -> round.examples(node) > 0);
    double examples = nodes.stream().mapToDouble(round::examples).sum();
    return Checks.text(
        "the average lacks client %s%s, with %s of the examples: %s",
        Long.toUnsignedString(nodes.get(0)),
        nodes.size() == 1 ? "" : " and " + (nodes.size() - 1) + " more",
        known ? Checks.text("%.0f%%", 100 * examples / total) : "an unknown share",
        reason);
  }

  void noteSetAside(Map<Long, String> reasons) {
    setAside.putAll(reasons);
  }

  /** Marks the round as failed, and returns the reason, followed by those of the lost clients. */
  String fail(SecureAggregationException cause) {
    error = Optional.of(cause);
    return reason(cause);
  }

  Optional<SecureAggregationException> error() {
    return error;
  }

  /** Returns whether the round came far enough to fix the clients in its sum. */
  boolean hasSurvivors() {
    return !findings.survivors.isEmpty();
  }

  private String reason(SecureAggregationException cause) {
    return Text.printable(cause.getMessage())
        + (cause.code() == NO_MODEL ? "" : Reports.reasons(dropouts()));
  }

  /** Returns the lost clients, without those whose complaint proved another's fault. */
  Map<Long, RoundReport.Dropout> dropouts() {
    Map<Long, RoundReport.Dropout> dropouts = new TreeMap<>(exchanges.dropouts());
    dropouts.keySet().removeAll(findings.cleared);
    return Collections.unmodifiableMap(dropouts);
  }

  /** Returns the round's report, and logs it under a title. */
  RoundReport close(int number, String title) {
    warnings.addAll(findings.warnings);
    setAside.putAll(findings.setAside);
    RoundReport report =
        new RoundReport(
            number,
            findings.cohort,
            findings.survivors,
            dropouts(),
            Collections.unmodifiableMap(findings.clipped),
            findings.errorBound,
            warnings.stream().map(Text::printable).distinct().toList(),
            error.map(this::reason),
            findings.settled,
            server.hiding(),
            server.epsilon(),
            Collections.unmodifiableMap(setAside),
            exchanges.costs(),
            error,
            findings.refined,
            List.copyOf(findings.imprecise));
    Reports.log(report, findings.notes, title);
    return report;
  }
}
