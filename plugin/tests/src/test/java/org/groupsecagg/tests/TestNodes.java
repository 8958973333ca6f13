package org.groupsecagg.tests;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.SuperNode;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.SecureAggregationMod;

/**
 * Nodes for the Python tests: URL FIRST COUNT [ROOT_CERTIFICATE [KEY]]. Node i has 10(i+1)
 * examples, and adds 2^i/64 times the cosine of the index to each value. It answers plain and
 * secure rounds, so that the two can be compared on the same updates.
 */
public final class TestNodes {
  private TestNodes() {}

  public static void main(String[] args) throws IOException {
    for (int i = 0; i < Integer.parseInt(args[2]); i++) {
      SuperNode.Builder node = SuperNode.builder(args[0]);
      if (args.length > 3) {
        node.retryFor(Duration.ofSeconds(3)).rootCertificate(Path.of(args[3]));
      }
      if (args.length > 4) {
        node.privateKey(Path.of(args[4]));
      }
      ClientApp app = app(Integer.parseInt(args[1]) + i);
      new Thread(
              () -> {
                try {
                  node.build().run(app);
                } catch (IOException e) {
                  System.out.println("error: " + e.getMessage());
                }
              })
          .start();
    }
  }

  private static ClientApp app(int index) {
    Mod secure = SecureAggregationMod.create();
    return ClientApp.create()
        .onTrain(
            (message, context) -> {
              ConfigRecord config = message.content().config();
              Thread.sleep(config.has("seconds") ? 1000 * config.getLong("seconds") : 0);
              Map<String, Array> trained = new LinkedHashMap<>();
              message
                  .content()
                  .arrays()
                  .asMap()
                  .forEach(
                      (name, array) -> {
                        double[] values = array.toDoubles();
                        Arrays.setAll(values, i -> values[i] + Math.cos(i) * (1 << index) / 64);
                        trained.put(
                            name,
                            Array.wrap(
                                array.dtype(),
                                array.shape(),
                                Array.of(array.dtype(), values).data()));
                      });
              return message.reply(RecordDict.trained(ArrayRecord.of(trained), 10L * (index + 1)));
            })
        .on(
            "query.sum",
            (message, context) ->
                message.reply(
                    RecordDict.of(
                            "ages", ArrayRecord.of("bins", Array.of(DType.INT32, index, -200)))
                        .with(
                            "stats",
                            MetricRecord.of("total", -0.1 * index).with("n", (1L << 60) + index))))
        .on("query.echo", (message, context) -> message.reply(message.content()))
        .on(
            "query.fail",
            (message, context) -> {
              throw new IOException("the disk is on fire");
            })
        .with(
            (message, context, next) ->
                Exchange.of(message).isPresent()
                        || message.metadata().messageType().equals("query.groupsecagg")
                    ? secure.apply(message, context, next)
                    : next.handle(message, context));
  }
}
