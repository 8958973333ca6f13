package org.groupsecagg.cli;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.Exchange;

/** Saved models as clients of the real strategy and mod, with chosen dropouts. */
final class Simulation {
  private final List<ArrayRecord> models;
  private final List<Long> examples;
  private final Map<Long, Exchange> drops;
  private final Map<Long, Long> uploads = new ConcurrentHashMap<>();
  private final AtomicLong downloads = new AtomicLong();

  Simulation(List<ArrayRecord> models, List<Long> examples, Map<Long, Exchange> drops) {
    this.models = models;
    this.examples = examples;
    this.drops = drops;
  }

  /** Returns zeros in the names, types and shapes that most of the models have. */
  ArrayRecord zeros() {
    ArrayRecord usual =
        Collections.max(
                models.stream()
                    .collect(
                        Collectors.groupingBy(
                            Simulation::layout, LinkedHashMap::new, Collectors.toList()))
                    .values(),
                Comparator.comparingInt(List::size))
            .get(0);
    Map<String, Array> zeros = new LinkedHashMap<>();
    usual
        .asMap()
        .forEach(
            (name, array) ->
                zeros.put(
                    name,
                    Array.wrap(
                        array.dtype(),
                        array.shape(),
                        ByteBuffer.allocate(array.data().remaining()))));
    return ArrayRecord.of(zeros);
  }

  private static Map<String, String> layout(ArrayRecord model) {
    return model.asMap().entrySet().stream()
        .collect(Collectors.toMap(Map.Entry::getKey, entry -> entry.getValue().toString()));
  }

  /** Runs one round from the global model. */
  Result round(Strategy strategy, Mod mod, ArrayRecord global) {
    uploads.clear();
    downloads.set(0);
    List<ClientApp> clients =
        IntStream.range(0, models.size())
            .mapToObj(
                k ->
                    ClientApp.create()
                        .onTrain(
                            (message, context) ->
                                message.reply(RecordDict.trained(models.get(k), examples.get(k))))
                        .with(mod))
            .toList();
    try (InProcessGrid grid =
        InProcessGrid.builder(clients)
            .faults(
                request ->
                    Exchange.of(request).orElseThrow() == drops.get(request.metadata().dstNodeId())
                        ? Fault.DROP
                        : Fault.NONE)
            .observer(
                traffic -> {
                  uploads.merge(
                      traffic.request().metadata().dstNodeId(), traffic.replyBytes(), Long::sum);
                  downloads.addAndGet(traffic.requestBytes());
                })
            .build()) {
      return strategy.start(grid, global, 1);
    }
  }

  long largestUpload() {
    return Collections.max(uploads.values());
  }

  long uploaded() {
    return uploads.values().stream().mapToLong(i -> i).sum();
  }

  long downloaded() {
    return downloads.get();
  }

  /** Returns a tensor's largest difference from the survivors' float64 average. */
  double error(String name, Array mean, List<Long> survivors) {
    double total = survivors.stream().mapToDouble(k -> examples.get(k.intValue())).sum();
    double[] difference = mean.toDoubles();
    for (long survivor : survivors) {
      double[] values = models.get((int) survivor).get(name).toDoubles();
      double share = examples.get((int) survivor) / total;
      Arrays.setAll(difference, i -> difference[i] - share * values[i]);
    }
    return Arrays.stream(difference).map(Math::abs).max().orElse(0);
  }
}
