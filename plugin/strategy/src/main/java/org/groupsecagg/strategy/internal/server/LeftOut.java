package org.groupsecagg.strategy.internal.server;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.server.ServerRound;
import org.groupsecagg.core.internal.wire.PeerRefusal;
import org.groupsecagg.strategy.Exchange;

/**
 * Warns of clients whose updates could not be used, with the share of the examples that they hold.
 */
final class LeftOut {
  private static final int REASONS_QUOTED = 3;

  private LeftOut() {}

  /** Returns a warning for each reason. A client that was merely lost is an ordinary dropout. */
  static List<String> warnings(Set<Long> invited, ExchangeRunner exchanges, ServerRound session) {
    Map<String, List<Long>> byReason = new LinkedHashMap<>();
    exchanges
        .dropouts()
        .forEach(
            (node, lost) -> {
              boolean unusable = PeerRefusal.UNUSABLE_UPDATE.matches(lost.reason());
              if (unusable) {
                PeerRefusal.UNUSABLE_UPDATE
                    .number(lost.reason())
                    .ifPresent(count -> session.noteExamples(node, count));
              }
              if (lost.exchange() == Exchange.TRAIN && (unusable || exchanges.wasRejected(node))) {
                String reason = lost.reason().replaceAll(" \\(it has [\\d.]+ examples\\)$", "");
                byReason.computeIfAbsent(reason, key -> new ArrayList<>()).add(node);
              }
            });
    double total = invited.stream().mapToDouble(session::examples).sum();
    return byReason.entrySet().stream()
        .limit(REASONS_QUOTED)
        .map(entry -> warning(entry.getValue(), entry.getKey(), total, session))
        .toList();
  }

  private static String warning(
      List<Long> nodes, String reason, double total, ServerRound session) {
    boolean known = nodes.stream().allMatch(node -> session.examples(node) > 0);
    double examples = nodes.stream().mapToDouble(session::examples).sum();
    return Checks.text(
        "the average lacks client %s%s, with %s of the examples: %s",
        Long.toUnsignedString(nodes.get(0)),
        nodes.size() == 1 ? "" : " and " + (nodes.size() - 1) + " more",
        known ? Checks.text("%.0f%%", 100 * examples / total) : "an unknown share",
        reason);
  }
}
