package org.groupsecagg.demo;

import java.util.List;
import java.util.Optional;
import java.util.OptionalDouble;
import java.util.SortedMap;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.strategy.Exchange;

/**
 * What a training run gave.
 *
 * @param model the last global model
 * @param rounds every round, skipped ones too
 * @param sample one client's update and what the server got in its place, in a secure run
 */
public record Outcome(ArrayRecord model, List<Round> rounds, Optional<Sample> sample) {
  /**
   * One round.
   *
   * @param number from 1
   * @param dropped who dropped where
   * @param failure why the round was skipped, if it was
   * @param accuracy on the test digits, after the round
   * @param uploads the bytes sent by each client that finished the round
   * @param error the largest difference from the float64 average of the same updates
   * @param seconds the round's time, without evaluation
   */
  public record Round(
      int number,
      SortedMap<Integer, Exchange> dropped,
      Optional<String> failure,
      double accuracy,
      List<Long> uploads,
      double error,
      double seconds) {
    /** Returns the mean upload in bytes, or 0 if no client finished. */
    public double upload() {
      return uploads.stream().mapToLong(i -> i).average().orElse(0);
    }
  }

  /**
   * A client's change to the first layer's weights.
   *
   * @param update as the client knows it
   * @param masked the symbols that the server received for it
   */
  public record Sample(Array update, Array masked) {}

  /** Returns the accuracy after the last round. */
  public double accuracy() {
    return rounds.get(rounds.size() - 1).accuracy();
  }

  /** Returns how many rounds gave a new model. */
  public long completedRounds() {
    return rounds.stream().filter(round -> round.failure().isEmpty()).count();
  }

  /** Returns the mean upload of a client that finishes a round, for each parameter. */
  public OptionalDouble uploadBytesPerParameter() {
    return rounds.stream()
        .flatMap(round -> round.uploads().stream())
        .mapToDouble(bytes -> (double) bytes / model.parameters())
        .average();
  }

  /** Returns the largest error of any completed round. */
  public OptionalDouble maxAggregationError() {
    return rounds.stream()
        .filter(round -> round.failure().isEmpty())
        .mapToDouble(Round::error)
        .max();
  }

  /** Returns the time of all the rounds. */
  public double seconds() {
    return rounds.stream().mapToDouble(Round::seconds).sum();
  }
}
