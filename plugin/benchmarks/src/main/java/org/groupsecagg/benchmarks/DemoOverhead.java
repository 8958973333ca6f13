package org.groupsecagg.benchmarks;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.demo.Digits;
import org.groupsecagg.demo.Experiment;
import org.groupsecagg.demo.Mnist;
import org.groupsecagg.demo.Network;
import org.groupsecagg.dl4j.Dl4j;
import org.groupsecagg.dl4j.Dl4jClient;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.RunOptions;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;

/**
 * What secure aggregation adds to a round of the MNIST demo at full size. Training time varies by
 * more than the difference, so that is measured apart: on the same grid, with training replayed.
 */
final class DemoOverhead {
  private static final int CLIENTS = 10;
  private static final int FULL_SIZE = 60_000;

  private DemoOverhead() {}

  static Map<String, Object> run() throws IOException {
    // Time does not depend on which digits they are, so each client passes over the sample's.
    Mnist sample = Mnist.bundled();
    Digits share = sample.train().split(2, false, 1).get(0);
    int passes = FULL_SIZE / CLIENTS / share.size();
    List<ClientApp> trainers =
        Stream.generate(
                () ->
                    Dl4jClient.builder(Network.create(0), share.batches(32)).epochs(passes).build())
            .limit(CLIENTS)
            .toList();
    double round = seconds(Experiment.fedAvg(), trainers, 7);

    ArrayRecord trained = Dl4j.arrays(Network.create(2));
    ClientApp replay =
        ClientApp.create()
            .onTrain((message, context) -> message.reply(RecordDict.trained(trained, 6000)));
    double plain = seconds(Experiment.fedAvg(), Collections.nCopies(CLIENTS, replay), 200);
    double secure =
        seconds(
            SecureAggregation.wrap(Experiment.fedAvg()),
            Collections.nCopies(CLIENTS, replay.with(SecureAggregationMod.create())),
            200);
    return new TreeMap<>(
        Map.of(
            "plainRoundSeconds",
            round,
            "addedSeconds",
            secure - plain,
            "addedPercent",
            100 * (secure - plain) / round));
  }

  private static double seconds(Strategy strategy, List<ClientApp> clients, int rounds) {
    List<Long> ends = new ArrayList<>();
    try (InProcessGrid grid = InProcessGrid.of(clients)) {
      strategy.start(
          grid,
          Dl4j.arrays(Network.create(1)),
          RunOptions.builder(rounds)
              .evaluateFn(
                  (round, model) -> {
                    ends.add(System.nanoTime());
                    return MetricRecord.empty();
                  })
              .build());
    }
    return Workload.median(
        IntStream.range(rounds / 2, rounds).boxed().toList(),
        i -> (ends.get(i + 1) - ends.get(i)) / 1e9);
  }
}
