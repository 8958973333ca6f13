package org.groupsecagg.flower;

/** What a round of training gave: a new model, or the reason why there is none. */
public sealed interface Aggregate {
  /**
   * A completed round.
   *
   * @param arrays the new global model
   * @param metrics the clients' metrics, aggregated
   */
  record Completed(ArrayRecord arrays, MetricRecord metrics) implements Aggregate {}

  /**
   * A round that leaves the model as it was.
   *
   * @param reason the cause and the remedy
   */
  record Skipped(String reason) implements Aggregate {}
}
