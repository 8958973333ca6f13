package org.groupsecagg.strategy;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.FedAdam;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;

/**
 * The run of three rounds whose checkpoints and ledgers are frozen for each release. It uses only
 * the API of 0.1.0, so that {@code freeze_files.py} can run it on any of them.
 */
public final class FrozenRun {
  private FrozenRun() {}

  /** Takes a folder, and "exact" or "noisy". The process ends in the middle of the last round. */
  public static void main(String[] args) throws IOException {
    run(
        Path.of(args[0]),
        args[1],
        (message, context, next) -> {
          if (message.metadata().groupId().equals("3")
              && message.metadata().messageType().endsWith("_unmask")) {
            Runtime.getRuntime().halt(0);
          }
          return next.handle(message, context);
        });
  }

  /** Runs or resumes, with checkpoints under the name. A noisy run has a federation. */
  static Result run(Path folder, String name, Mod outermost) throws IOException {
    SecureAggregation.Builder server =
        SecureAggregation.builder(FedAdam.of(FedAvg.builder().fractionEvaluate(0).build()));
    List<ClientApp> clients = new ArrayList<>();
    for (int site = 0; site < 4; site++) {
      SecureAggregationMod.Builder client = SecureAggregationMod.builder();
      if (name.equals("noisy")) {
        Federation federation = Federation.load(folder.resolve("noisy.json"));
        server.federation(federation);
        client.federation(federation, Identity.load(folder.resolve(site + ".key")));
      }
      clients.add(ClientApp.create().onTrain(training(site)).with(outermost).with(client.build()));
    }
    try (InProcessGrid grid = InProcessGrid.of(clients)) {
      return server
          .build()
          .start(
              grid,
              ArrayRecord.of("w", Array.of(DType.FLOAT64, -1, 0.3, 2.1)),
              RunOptions.builder(3).checkpoints(folder.resolve(name)).build());
    }
  }

  private static Handler training(int site) {
    return (message, context) -> {
      double[] values = message.content().arrays().get("w").toDoubles();
      Arrays.setAll(values, i -> values[i] / 7 + site / 3.0);
      ArrayRecord trained = ArrayRecord.of("w", Array.of(DType.FLOAT64, values));
      return message.reply(RecordDict.trained(trained, site + 10));
    };
  }
}
