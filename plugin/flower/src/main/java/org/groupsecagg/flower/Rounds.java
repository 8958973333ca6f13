package org.groupsecagg.flower;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Collectors;
import org.groupsecagg.flower.internal.Heap;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.checkpoint.Checkpoint;
import org.groupsecagg.flower.internal.checkpoint.CheckpointFolder;
import org.groupsecagg.flower.internal.checkpoint.Journal;
import org.groupsecagg.flower.internal.run.EarlyReplies;
import org.groupsecagg.flower.internal.run.RunInterceptor;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The loop behind {@link Strategy#start}. */
final class Rounds {
  private static final Logger LOG = LoggerFactory.getLogger(Strategy.class);

  private Rounds() {}

  static Result run(Strategy strategy, Grid grid, ArrayRecord initial, RunOptions options) {
    if (grid instanceof RunInterceptor<?, ?>) {
      @SuppressWarnings("unchecked")
      RunInterceptor<Strategy, Grid> interceptor = (RunInterceptor<Strategy, Grid>) grid;
      return run(interceptor.wrap(strategy), interceptor.unwrapped(), initial, options);
    }
    Optional<CheckpointFolder> folder =
        Optional.ofNullable(options.checkpoints)
            .map(path -> new CheckpointFolder(path, options.keepCheckpoints, initial));
    try {
      return Journal.during(
          folder.map(CheckpointFolder::journal),
          () -> loop(strategy, grid, initial, options, folder));
    } catch (OutOfMemoryError e) {
      int clients = grid instanceof InProcessGrid ? grid.getNodeIds().size() : 0;
      throw Heap.explained(e, Heap.needed(Models.bytes(initial), clients));
    }
  }

  private static Result loop(
      Strategy strategy,
      Grid grid,
      ArrayRecord initial,
      RunOptions options,
      Optional<CheckpointFolder> folder) {
    Checkpoint start =
        folder.map(saved -> saved.resume(initial)).orElse(Checkpoint.initial(initial));
    if (start.round() > 0) {
      strategy.restore(start.state());
    }
    LOG.info("Starting {} for {} rounds", strategy.summary(), options.rounds);
    SortedMap<Integer, MetricRecord> trained = new TreeMap<>();
    SortedMap<Integer, MetricRecord> evaluated = new TreeMap<>();
    SortedMap<Integer, MetricRecord> central = new TreeMap<>();
    SortedMap<Integer, String> skipped = new TreeMap<>();
    ArrayRecord arrays = start.model();
    if (options.evaluateFn != null) {
      central.put(start.round(), options.evaluateFn.apply(start.round(), arrays));
    }
    for (int round = start.round() + 1; round <= options.rounds; round++) {
      List<Message> train = strategy.configureTrain(round, arrays, options.trainConfig, grid);
      Aggregate aggregate =
          strategy.aggregateTrain(round, replies(strategy, grid, train, options.timeout));
      if (aggregate instanceof Aggregate.Completed completed) {
        arrays = completed.arrays();
        trained.put(round, completed.metrics());
        LOG.info("Round {} completed: {}", round, completed.metrics());
      } else if (aggregate instanceof Aggregate.Skipped skip) {
        skipped.put(round, skip.reason());
        LOG.warn("Round {} skipped: {}", round, skip.reason());
      }
      if (folder.isPresent()) {
        folder.get().save(new Checkpoint(round, arrays, strategy.state()));
      }
      List<Message> evaluate =
          strategy.configureEvaluate(round, arrays, options.evaluateConfig, grid);
      Optional<MetricRecord> metrics =
          strategy.aggregateEvaluate(round, grid.sendAndReceive(evaluate, options.timeout));
      if (metrics.isPresent()) {
        evaluated.put(round, metrics.get());
      }
      if (options.evaluateFn != null) {
        central.put(round, options.evaluateFn.apply(round, arrays));
      }
    }
    logOutcome(trained.size(), skipped.values());
    return new Result(
        arrays,
        Collections.unmodifiableSortedMap(trained),
        Collections.unmodifiableSortedMap(evaluated),
        Collections.unmodifiableSortedMap(central),
        Collections.unmodifiableSortedMap(skipped));
  }

  private static List<Message> replies(
      Strategy strategy, Grid grid, List<Message> requests, Duration timeout) {
    if (!(strategy instanceof EarlyReplies<?>)) {
      return grid.sendAndReceive(requests, timeout);
    }
    @SuppressWarnings("unchecked")
    EarlyReplies<Message> early = (EarlyReplies<Message>) strategy;
    List<Message> replies = new ArrayList<>();
    grid.sendAndReceive(requests, timeout, reply -> replies.add(early.receive(reply)));
    return replies;
  }

  private static void logOutcome(int completed, Collection<String> reasons) {
    if (reasons.isEmpty()) {
      LOG.info("{} of {} rounds completed", completed, completed);
      return;
    }
    // Reasons of one kind differ in their numbers.
    Map<String, List<String>> kinds =
        reasons.stream().collect(Collectors.groupingBy(reason -> reason.replaceAll("\\d+", "")));
    LOG.warn(
        "{} of {} rounds completed; the commonest reason for the others: {}",
        completed,
        completed + reasons.size(),
        Collections.max(kinds.values(), Comparator.comparingInt(List::size)).get(0));
  }
}
