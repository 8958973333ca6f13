package org.groupsecagg.flower;

import java.util.List;

/** Small clients for tests. */
final class Clients {
  static final ArrayRecord ZERO = model(0, 0);

  private Clients() {}

  static ArrayRecord model(float... values) {
    return ArrayRecord.of("w", Array.of(values));
  }

  /** Adds {@code step} to each weight, and evaluates to {@code step}. */
  static ClientApp adding(float step, long examples) {
    return ClientApp.create()
        .onTrain(
            (message, context) -> {
              float[] w = message.content().arrays().get("w").toFloats();
              return message.reply(RecordDict.trained(model(w[0] + step, w[1] + step), examples));
            })
        .onEvaluate(
            (message, context) ->
                message.reply(
                    RecordDict.of(
                        "metrics", MetricRecord.of("num-examples", examples).with("loss", step))));
  }

  static ClientApp replying(RecordDict content) {
    return ClientApp.create().onTrain((message, context) -> message.reply(content));
  }

  static Result run(Strategy strategy, RunOptions options, ClientApp... clients) {
    try (InProcessGrid grid = InProcessGrid.of(List.of(clients))) {
      return strategy.start(grid, ZERO, options);
    }
  }
}
