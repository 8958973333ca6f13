package org.groupsecagg.strategy;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalDouble;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;

/**
 * What happened in one secure round. Clients are named by node id.
 *
 * @param round the round, from 1
 * @param cohort the clients that finished training and were asked to mask
 * @param survivors the clients in the sum; empty if the round never got that far
 * @param dropouts the clients known to be lost. The server stops listening once it can decode, so
 *     some that drop in the last exchange go unseen
 * @param clipped for each tensor that was clipped, how many of the survivors' values were
 * @param errorBound a bound on the rounding error of each averaged float. Clipping, and up to half
 *     the spacing of the narrowest float type that holds a client's tensor, come on top
 * @param warnings what the operator should know, each with its remedy
 * @param failure why the round was skipped, if it was
 * @param settled false if the ranges are about to change so that the same updates would come back
 *     unclipped, more precise or packed
 * @param metricsHidden whether the clients hide their metrics, so that all replies have the same
 * @param epsilon under differential privacy, the most that this run has cost any client so far
 * @param setAside the clients that spoiled this round or an earlier one and now pause, and why
 * @param exchanges what each exchange took, in their order
 * @param error the refusal behind {@code failure}, which has its code
 * @param refined whether the first sum was void or too coarse, and the survivors masked their
 *     updates again
 * @param imprecise the tensors whose error may pass 0.1% of their change, or 2% if packed. A
 *     warning says why
 */
public record RoundReport(
    int round,
    List<Long> cohort,
    List<Long> survivors,
    Map<Long, Dropout> dropouts,
    Map<String, Integer> clipped,
    double errorBound,
    List<String> warnings,
    Optional<String> failure,
    boolean settled,
    boolean metricsHidden,
    OptionalDouble epsilon,
    Map<Long, String> setAside,
    List<ExchangeCost> exchanges,
    Optional<SecureAggregationException> error,
    boolean refined,
    List<String> imprecise) {
  /** Creates the report of a round that was precise without a refinement. */
  public RoundReport(
      int round,
      List<Long> cohort,
      List<Long> survivors,
      Map<Long, Dropout> dropouts,
      Map<String, Integer> clipped,
      double errorBound,
      List<String> warnings,
      Optional<String> failure,
      boolean settled,
      boolean metricsHidden,
      OptionalDouble epsilon,
      Map<Long, String> setAside,
      List<ExchangeCost> exchanges,
      Optional<SecureAggregationException> error) {
    this(
        round,
        cohort,
        survivors,
        dropouts,
        clipped,
        errorBound,
        warnings,
        failure,
        settled,
        metricsHidden,
        epsilon,
        setAside,
        exchanges,
        error,
        false,
        List.of());
  }

  /** Creates a report with no client set aside, and no costs. */
  public RoundReport(
      int round,
      List<Long> cohort,
      List<Long> survivors,
      Map<Long, Dropout> dropouts,
      Map<String, Integer> clipped,
      double errorBound,
      List<String> warnings,
      Optional<String> failure,
      boolean settled,
      boolean metricsHidden,
      OptionalDouble epsilon) {
    this(
        round,
        cohort,
        survivors,
        dropouts,
        clipped,
        errorBound,
        warnings,
        failure,
        settled,
        metricsHidden,
        epsilon,
        Map.of(),
        List.of(),
        failure.map(SecureAggregationException::new));
  }

  /** Creates the report of a round with settled ranges, open metrics and no noise. */
  public RoundReport(
      int round,
      List<Long> cohort,
      List<Long> survivors,
      Map<Long, Dropout> dropouts,
      Map<String, Integer> clipped,
      double errorBound,
      List<String> warnings,
      Optional<String> failure) {
    this(
        round,
        cohort,
        survivors,
        dropouts,
        clipped,
        errorBound,
        warnings,
        failure,
        true,
        false,
        OptionalDouble.empty());
  }

  /**
   * How a client was lost.
   *
   * @param exchange where
   * @param reason why, safe to print
   * @param code why, for programs
   */
  public record Dropout(Exchange exchange, String reason, ErrorCode code) {
    /** Creates a dropout whose reason has no code. */
    public Dropout(Exchange exchange, String reason) {
      this(exchange, reason, ErrorCode.UNKNOWN);
    }
  }

  /**
   * What one exchange took. Bytes are those of the messages' contents, without Flower's framing.
   *
   * @param exchange which
   * @param time from the first request until the server stopped waiting
   * @param bytesSent to all clients together
   * @param bytesReceived from all clients together
   */
  public record ExchangeCost(
      Exchange exchange, Duration time, long bytesSent, long bytesReceived) {}

  /** Returns whether the round gave a new model. */
  public boolean completed() {
    return failure.isEmpty();
  }
}
