package org.groupsecagg.examples;

import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;

/**
 * A strategy of your own under the wrapper: the server takes half of each round's step. Any
 * strategy works that needs only the average, as {@link FedAvgM} and {@link FedAdam} do.
 */
public final class OwnStrategy implements Strategy {
  private final FedAvg fedAvg = FedAvg.create();
  private float before;

  @Override
  public List<Message> configureTrain(
      int round, ArrayRecord arrays, ConfigRecord config, Grid grid) {
    before = arrays.get("x").toFloats()[0];
    return fedAvg.configureTrain(round, arrays, config, grid);
  }

  @Override
  public Aggregate aggregateTrain(int round, List<Message> replies) {
    // Under the wrapper each reply holds the same average, with its own client's metrics.
    Aggregate aggregate = fedAvg.aggregateTrain(round, replies);
    if (aggregate instanceof Aggregate.Completed average) {
      float halfway = (before + average.arrays().get("x").toFloats()[0]) / 2;
      return new Aggregate.Completed(model(halfway), average.metrics());
    }
    return aggregate;
  }

  /** Moves from 0 towards the clients' average of 4, and prints where three rounds end. */
  public static void main(String[] args) {
    List<ClientApp> clients =
        Stream.of(2f, 3f, 7f)
            .map(x -> RecordDict.trained(model(x), 10))
            .map(reply -> ClientApp.create().onTrain((message, context) -> message.reply(reply)))
            .map(app -> app.with(SecureAggregationMod.create()))
            .toList();
    try (InProcessGrid grid = InProcessGrid.of(clients)) {
      Result result = SecureAggregation.wrap(new OwnStrategy()).start(grid, model(0), 3);
      System.out.printf(Locale.ROOT, "x = %.4f%n", result.arrays().get("x").toFloats()[0]);
    }
  }

  private static ArrayRecord model(float x) {
    return ArrayRecord.of("x", Array.of(x));
  }
}
