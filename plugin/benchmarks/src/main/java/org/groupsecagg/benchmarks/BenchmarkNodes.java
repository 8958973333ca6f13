package org.groupsecagg.benchmarks;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.SuperNode;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.SecureAggregationMod;

/**
 * The Java nodes of {@code --superlink} and {@code --fleet}. They train as {@code workload.py}
 * does, and answer plain rounds too, so that one warm JVM serves every row.
 */
public final class BenchmarkNodes {
  private BenchmarkNodes() {}

  /** Takes the address, the first index, the count, and any round in which to stop early. */
  public static void main(String[] args) {
    int first = Integer.parseInt(args[1]);
    for (int index = first; index < first + Integer.parseInt(args[2]); index++) {
      ClientApp app = app(index, args.length > 3 ? args[3] : "never");
      new Thread(() -> serve(args[0], app)).start();
    }
  }

  private static void serve(String url, ClientApp app) {
    try {
      SuperNode.to(url).run(app);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static ClientApp app(int index, String fatalRound) {
    Mod secure = SecureAggregationMod.create();
    return ClientApp.create()
        .onTrain((message, context) -> train(message, index))
        .with(
            (message, context, next) -> {
              Optional<Exchange> exchange = Exchange.of(message);
              if (exchange.equals(Optional.of(Exchange.MASK))
                  && message.metadata().groupId().equals(fatalRound)) {
                System.out.println("Stalling");
                Thread.sleep(Long.MAX_VALUE);
              }
              return exchange.isPresent()
                  ? secure.apply(message, context, next)
                  : next.handle(message, context);
            });
  }

  private static Message train(Message message, int index) {
    float[] weights = message.content().arrays().get("0").toFloats();
    float shrinkage = 1 - (index + 1) / 512f;
    for (int i = 0; i < weights.length; i++) {
      weights[i] *= shrinkage;
    }
    ArrayRecord trained = ArrayRecord.of(Map.of("0", Array.of(weights)));
    return message.reply(RecordDict.trained(trained, 100L * (1 + index % 5)));
  }
}
