package com.example;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Locale;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.groupsecagg.dl4j.Dl4j;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.ServerApp;
import org.groupsecagg.strategy.SecureAggregation;

/** The server, which {@code flwr run} starts through {@code flower-app}. */
public final class Server implements ServerApp {
  @Override
  public void run(Grid grid, Context context) throws IOException {
    ConfigRecord config = context.runConfig();
    int nodes = (int) config.getLong("min-nodes");
    train(grid, nodes, (int) config.getLong("rounds"), Path.of(config.getString("model")));
  }

  static void train(Grid grid, int nodes, int rounds, Path file) throws IOException {
    FedAvg plain = FedAvg.builder().minAvailableNodes(nodes).fractionEvaluate(0).build();
    MultiLayerNetwork model = Task.model();
    Result result = SecureAggregation.wrap(plain).start(grid, Dl4j.arrays(model), rounds);
    if (result.skippedRounds().size() == rounds) {
      throw new IllegalStateException("no round completed: " + result.skippedRounds());
    }
    result.arrays().save(file);
    Dl4j.load(model, result.arrays());
    System.out.printf(Locale.ROOT, "accuracy %.2f%n", model.evaluate(Task.testData()).accuracy());
  }
}
