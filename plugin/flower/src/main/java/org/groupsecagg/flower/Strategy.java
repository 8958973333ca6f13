package org.groupsecagg.flower;

import java.io.UncheckedIOException;
import java.util.List;
import java.util.Optional;

/** The server's side of federated learning: whom to ask each round, and what to make of replies. */
public interface Strategy {
  /** Returns this round's train messages. Rounds count from 1. */
  List<Message> configureTrain(int round, ArrayRecord arrays, ConfigRecord config, Grid grid);

  /** Turns the replies, which may include errors, into the next global model. */
  Aggregate aggregateTrain(int round, List<Message> replies);

  /** Returns this round's evaluate messages. By default there are none. */
  default List<Message> configureEvaluate(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    return List.of();
  }

  /** Aggregates the evaluation, if any client reported one. */
  default Optional<MetricRecord> aggregateEvaluate(int round, List<Message> replies) {
    return Optional.empty();
  }

  /** Returns the name of the metric by which replies are weighted. */
  default String weightedByKey() {
    return MetricRecord.NUM_EXAMPLES;
  }

  /** Describes the strategy for the log. */
  default String summary() {
    return getClass().getSimpleName();
  }

  /** Returns what a checkpoint must hold, beside the model, for this strategy to resume. */
  default ArrayRecord state() {
    return ArrayRecord.empty();
  }

  /** Takes back what {@link #state} returned. */
  default void restore(ArrayRecord state) {}

  /** Trains for this many rounds, with the default options. */
  default Result start(Grid grid, ArrayRecord initialArrays, int rounds) {
    return start(grid, initialArrays, RunOptions.builder(rounds).build());
  }

  /**
   * Trains. A skipped round leaves the model as it was, and training goes on.
   *
   * @throws UncheckedIOException if a checkpoint cannot be read or written
   */
  default Result start(Grid grid, ArrayRecord initialArrays, RunOptions options) {
    return Rounds.run(this, grid, initialArrays, options);
  }
}
