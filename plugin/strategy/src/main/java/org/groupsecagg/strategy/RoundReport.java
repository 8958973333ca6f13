package org.groupsecagg.strategy;

import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * What happened in one secure round. Clients are named by node id.
 *
 * @param round the round, from 1
 * @param cohort the clients that finished training and were asked to mask
 * @param survivors the clients in the sum; empty if the round never got that far
 * @param dropouts the clients known to be lost. The server stops listening once it can decode, so
 *     some that drop in the last exchange go unseen
 * @param clipped for each tensor that was clipped, how many of the survivors' values were
 * @param errorBound a bound on the rounding error of each averaged float, clipping aside
 * @param warnings what the operator should know, each with its remedy
 * @param failure why the round was skipped, if it was
 */
public record RoundReport(
    int round,
    List<Long> cohort,
    List<Long> survivors,
    Map<Long, Dropout> dropouts,
    Map<String, Integer> clipped,
    double errorBound,
    List<String> warnings,
    Optional<String> failure) {

  /**
   * How a client was lost.
   *
   * @param exchange where
   * @param reason why, safe to print
   */
  public record Dropout(Exchange exchange, String reason) {}

  /** Returns whether the round gave a new model. */
  public boolean completed() {
    return failure.isEmpty();
  }
}
