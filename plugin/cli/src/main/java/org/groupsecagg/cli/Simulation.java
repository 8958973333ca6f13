package org.groupsecagg.cli;

import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.Exchange;

/** Saved models as clients of the real strategy and mod, with chosen dropouts. */
final class Simulation {
  private final List<ArrayRecord> models;
  private final List<Double> examples;
  private final Map<Long, Exchange> drops;
  private final Map<Long, Long> uploads = new ConcurrentHashMap<>();
  private final AtomicLong downloads = new AtomicLong();

  Simulation(List<ArrayRecord> models, List<Double> examples, Map<Long, Exchange> drops) {
    this.models = models;
    this.examples = examples;
    this.drops = drops;
  }

  /**
   * Returns zeros in the names, types and shapes that most of the models have. An infinity that all
   * of those share, as in an attention mask, is taken to have been there from the start.
   */
  ArrayRecord zeros() {
    List<ArrayRecord> usual =
        Collections.max(
            models.stream()
                .collect(
                    Collectors.groupingBy(
                        Simulation::layout, LinkedHashMap::new, Collectors.toList()))
                .values(),
            Comparator.comparingInt(List::size));
    Map<String, Array> zeros = new LinkedHashMap<>();
    for (String name : usual.get(0).asMap().keySet()) {
      zeros.put(name, zeros(usual.stream().map(model -> model.get(name)).toList()));
    }
    return ArrayRecord.of(zeros);
  }

  private static Array zeros(List<Array> tensors) {
    Array first = tensors.get(0);
    double[] start = first.toDoubles();
    Arrays.setAll(start, i -> Double.isInfinite(start[i]) ? start[i] : 0);
    for (Array tensor : tensors) {
      if (Arrays.stream(start).anyMatch(Double::isInfinite)) {
        double[] values = tensor.toDoubles();
        Arrays.setAll(start, i -> values[i] == start[i] ? start[i] : 0);
      }
    }
    return Array.wrap(first.dtype(), first.shape(), Array.of(first.dtype(), start).data());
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
                        .onTrain((message, context) -> message.reply(trained(k)))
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

  private RecordDict trained(int client) {
    return RecordDict.trained(models.get(client), 1)
        .with("metrics", MetricRecord.of(MetricRecord.NUM_EXAMPLES, examples.get(client)));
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

  /** Returns a tensor's largest difference from the survivors' float64 average, if all have it. */
  OptionalDouble error(String name, Array mean, List<Long> survivors) {
    double total = survivors.stream().mapToDouble(k -> examples.get(k.intValue())).sum();
    double[] values = mean.toDoubles();
    double[] exact = new double[values.length];
    for (long survivor : survivors) {
      Array tensor = models.get((int) survivor).asMap().get(name);
      if (tensor == null || !tensor.shape().equals(mean.shape())) {
        return OptionalDouble.empty();
      }
      double[] own = tensor.toDoubles();
      double share = examples.get((int) survivor) / total;
      Arrays.setAll(exact, i -> exact[i] + share * own[i]);
    }
    return IntStream.range(0, values.length)
        .mapToDouble(i -> values[i] == exact[i] ? 0 : Math.abs(values[i] - exact[i]))
        .max();
  }
}
