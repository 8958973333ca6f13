package org.groupsecagg.demo;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import org.groupsecagg.dl4j.Dl4j;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.Strategy;

/** Federated training on MNIST in one process. Every run has the same data, start and dropouts. */
public final class Experiment {
  private final List<Digits> shares;
  private final ToDoubleFunction<ArrayRecord> accuracy;
  private final int rounds;
  private final Dropouts dropouts;
  private final ArrayRecord initial;

  /** Sets up one client for each share of the digits. The dropouts' seed also fixes the start. */
  public Experiment(List<Digits> shares, Digits test, int rounds, Dropouts dropouts) {
    this.shares = shares;
    this.accuracy = Network.accuracyOn(test);
    this.rounds = rounds;
    this.dropouts = dropouts;
    this.initial = Dl4j.arrays(Network.create(dropouts.seed()));
  }

  /** Returns the strategy to wrap: FedAvg with evaluation on the server only. */
  public static FedAvg fedAvg() {
    return FedAvg.builder().fractionEvaluate(0).build();
  }

  /** Trains with plain FedAvg. */
  public Outcome plain(Consumer<Outcome.Round> progress) {
    return run(
        fedAvg(), client -> (message, context, app) -> app.handle(message, context), progress);
  }

  /** Trains with a strategy, and the mod that {@code mods} gives each client. */
  public Outcome run(Strategy strategy, IntFunction<Mod> mods, Consumer<Outcome.Round> progress) {
    return run(strategy, mods, dropouts::fault, progress);
  }

  Outcome run(
      Strategy strategy,
      IntFunction<Mod> mods,
      Function<Message, Fault> faults,
      Consumer<Outcome.Round> progress) {
    Witness witness = new Witness(initial);
    List<ClientApp> clients =
        IntStream.range(0, shares.size())
            .mapToObj(k -> Network.client(shares.get(k)).with(mods.apply(k)).with(witness::keep))
            .toList();
    List<Outcome.Round> history = new ArrayList<>();
    ArrayRecord model = initial;
    try (InProcessGrid grid =
        InProcessGrid.builder(clients).faults(faults).observer(witness::observe).build()) {
      // Strategy.start runs this loop for a user; here each round is also timed and checked.
      for (int round = 1; round <= rounds; round++) {
        long start = System.nanoTime();
        List<Message> requests = strategy.configureTrain(round, model, ConfigRecord.empty(), grid);
        Aggregate aggregate =
            strategy.aggregateTrain(round, grid.sendAndReceive(requests, Duration.ofHours(1)));
        double seconds = (System.nanoTime() - start) / 1e9;
        Optional<String> failure =
            aggregate instanceof Aggregate.Skipped skipped
                ? Optional.of(skipped.reason())
                : Optional.empty();
        model = aggregate instanceof Aggregate.Completed completed ? completed.arrays() : model;
        history.add(
            new Outcome.Round(
                round,
                dropouts.in(round, shares.size()),
                failure,
                accuracy.applyAsDouble(model),
                witness.uploads(),
                failure.isEmpty() ? witness.error(model) : 0,
                seconds));
        progress.accept(history.get(round - 1));
        witness.nextRound(model);
      }
    }
    return new Outcome(model, List.copyOf(history), witness.sample());
  }
}
