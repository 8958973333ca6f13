package org.groupsecagg.benchmarks;

import java.io.IOException;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.ServerApp;
import org.groupsecagg.flower.SuperNode;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;

/** The server and the nodes of {@code bridge_memory.py}. */
public final class OnSuperLink implements ServerApp {
  @Override
  public void run(Grid grid, Context context) {
    FedAvg fedAvg =
        FedAvg.builder()
            .fractionEvaluate(0)
            .minAvailableNodes((int) context.runConfig().getLong("clients"))
            .build();
    ArrayRecord model = Workload.model(new float[(int) context.runConfig().getLong("parameters")]);
    if (SecureAggregation.wrap(fedAvg).start(grid, model, 1).skippedRounds().isEmpty()) {
      System.out.println("completed");
    }
  }

  /** Runs a node that gives back the model it is sent. */
  public static void main(String[] args) throws IOException {
    ClientApp app =
        ClientApp.create()
            .onTrain(
                (message, context) ->
                    message.reply(RecordDict.trained(message.content().arrays(), 1)));
    SuperNode.to(args[0]).run(app.with(SecureAggregationMod.create()));
  }
}
