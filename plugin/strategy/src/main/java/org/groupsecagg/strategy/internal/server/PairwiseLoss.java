package org.groupsecagg.strategy.internal.server;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.COUNT_GREW;
import static org.groupsecagg.core.ErrorCode.NO_KEY_WAITING;
import static org.groupsecagg.core.ErrorCode.NO_REPLY;
import static org.groupsecagg.core.ErrorCode.SCHEMA_MISMATCH;

import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.strategy.RoundReport;

/** Who cost a pairwise round its sum, and what follows for each when the round is held again. */
final class PairwiseLoss {
  /** What an honest client answers when the announcement that it sent ahead is out of date. */
  private static final Set<ErrorCode> OUT_OF_DATE =
      Set.of(NO_KEY_WAITING, COUNT_GREW, SCHEMA_MISMATCH);

  private final ExchangeRunner exchanges;
  private final boolean keysAhead;
  private final List<Long> absent;

  /** When most are absent, the cause is not theirs. */
  private final boolean common;

  PairwiseLoss(List<Long> cohort, boolean keysAhead, ExchangeRunner exchanges) {
    this.exchanges = exchanges;
    this.keysAhead = keysAhead;
    this.absent = cohort.stream().filter(exchanges.dropouts()::containsKey).toList();
    this.common = 2 * absent.size() >= cohort.size();
  }

  /** Returns whether every masked update reached the server, which rejected some of them. */
  boolean allArrived() {
    return !absent.isEmpty() && absent.stream().allMatch(exchanges::wasRejected);
  }

  /** Returns the clients that have no excuse. */
  List<Long> culprits() {
    return absent.stream().filter(node -> !common && !isOutOfDate(node)).toList();
  }

  /**
   * Returns the clients that the repeat leaves out. After a round on keys sent ahead, it keeps
   * those that a fresh start may help, since the same cohort gives away no difference.
   */
  Map<Long, RoundReport.Dropout> leftOut() {
    Map<Long, RoundReport.Dropout> lost = new TreeMap<>(exchanges.dropouts());
    lost.keySet()
        .removeIf(
            node ->
                keysAhead
                    && code(node) != NO_REPLY
                    && (common || isOutOfDate(node) || exchanges.wasRejected(node)));
    return lost;
  }

  private boolean isOutOfDate(long node) {
    return keysAhead && OUT_OF_DATE.contains(code(node));
  }

  private ErrorCode code(long node) {
    return requireNonNull(exchanges.dropouts().get(node)).code();
  }
}
