package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.APP_FAILED;
import static org.groupsecagg.core.ErrorCode.SCHEMA_MISMATCH;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.server.ServerRound;
import org.groupsecagg.strategy.Exchange;

/**
 * Warns of clients whose updates could not be used, with the share of the examples that they hold.
 */
final class LeftOut {
  private static final Set<ErrorCode> UNUSABLE =
      Set.of(UNUSABLE_UPDATE, APP_FAILED, SCHEMA_MISMATCH);

  private LeftOut() {}

  /**
   * Returns a warning for each kind of reason. A client that was merely lost is an ordinary
   * dropout.
   */
  static List<String> warnings(Set<Long> invited, ExchangeRunner exchanges, ServerRound round) {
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
    return byCode.values().stream()
        .map(
            nodes ->
                warning(
                    nodes,
                    requireNonNull(exchanges.dropouts().get(nodes.get(0))).reason(),
                    total,
                    round))
        .toList();
  }

  private static String warning(List<Long> nodes, String reason, double total, ServerRound round) {
    boolean known = nodes.stream().allMatch(node -> round.examples(node) > 0);
    double examples = nodes.stream().mapToDouble(round::examples).sum();
    return Checks.text(
        "the average lacks client %s%s, with %s of the examples: %s",
        Long.toUnsignedString(nodes.get(0)),
        nodes.size() == 1 ? "" : " and " + (nodes.size() - 1) + " more",
        known ? Checks.text("%.0f%%", 100 * examples / total) : "an unknown share",
        reason);
  }
}
