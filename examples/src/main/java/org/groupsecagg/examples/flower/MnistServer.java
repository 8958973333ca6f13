package org.groupsecagg.examples.flower;

import com.google.gson.Gson;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.DoubleSupplier;
import java.util.function.ToDoubleFunction;
import org.groupsecagg.demo.Mnist;
import org.groupsecagg.demo.Network;
import org.groupsecagg.dl4j.Dl4j;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.groupsecagg.flower.ServerApp;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.SecureAggregation;

/** The server. {@code flwr run} starts it through {@code examples/flower/app}. */
public final class MnistServer implements ServerApp {
  private final List<Double> seconds = new ArrayList<>();
  private long roundStart;

  @Override
  public void run(Grid grid, Context context) throws IOException {
    ConfigRecord config = context.runConfig();
    Path out = Path.of(config.getString("out"));
    ToDoubleFunction<ArrayRecord> test = Network.accuracyOn(Mnist.bundled().test());

    Strategy strategy =
        FedAvg.builder()
            .fractionEvaluate(0)
            .minAvailableNodes((int) config.getLong("nodes") - 1)
            .build();
    if (config.getBoolean("secure")) {
      strategy = SecureAggregation.wrap(strategy);
    }
    RunOptions options =
        RunOptions.builder((int) config.getLong("rounds"))
            .timeout(Duration.ofMinutes(2))
            .checkpoints(out.resolve("checkpoints"))
            .evaluateFn((round, model) -> evaluate(round, () -> test.applyAsDouble(model)))
            .build();
    Result result = strategy.start(grid, Dl4j.arrays(Network.create(1)), options);

    result.arrays().save(out.resolve("model.npz"));
    Map<String, Object> summary =
        Map.of(
            "completedRounds",
            result.trainMetrics().size(),
            "accuracy",
            test.applyAsDouble(result.arrays()),
            "seconds",
            seconds);
    Files.writeString(out.resolve("server.json"), new Gson().toJson(summary));
  }

  private MetricRecord evaluate(int round, DoubleSupplier test) {
    double elapsed = (System.nanoTime() - roundStart) / 1e9;
    double accuracy = test.getAsDouble();
    if (roundStart != 0) {
      seconds.add(elapsed);
      System.out.printf(
          Locale.ROOT, "round %d  accuracy %.1f%%  %.2f s%n", round, 100 * accuracy, elapsed);
    }
    roundStart = System.nanoTime();
    return MetricRecord.of("accuracy", accuracy);
  }
}
