package org.groupsecagg.tests;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.FedAdam;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.FedAvgM;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.RunOptions;
import org.groupsecagg.flower.ServerApp;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.SecureAggregation;

/** Runs each named Java strategy from initial.npz, and saves what it gives. */
public final class TestServer implements ServerApp {
  @Override
  public void run(Grid grid, Context context) throws IOException {
    ConfigRecord config = context.runConfig();
    Path out = Path.of(config.getString("out"));
    for (String name : config.getString("strategies").split(",", -1)) {
      FedAvg base =
          FedAvg.builder()
              .fractionEvaluate(0)
              .minTrainNodes(1)
              .minAvailableNodes((int) config.getLong("nodes"))
              .build();
      Strategy strategy =
          switch (name) {
            case "FedAdam" -> FedAdam.of(base);
            case "FedAvgM" -> FedAvgM.of(base, 0.7, 0.9);
            case "Secure" ->
                SecureAggregation.builder(base)
                    .timeout(Duration.ofSeconds(config.getLong("timeout")))
                    .build();
            case "SecureAdam" -> SecureAggregation.wrap(FedAdam.of(base, 0.01, 0.9, 0.99, 0.1));
            default -> base;
          };
      RunOptions options =
          RunOptions.builder((int) config.getLong("rounds"))
              .timeout(Duration.ofSeconds(config.getLong("timeout")))
              .checkpoints(out.resolve(name))
              .build();
      strategy
          .start(grid, ArrayRecord.load(out.resolve("initial.npz")), options)
          .arrays()
          .save(out.resolve(name + ".npz"));
    }
  }
}
