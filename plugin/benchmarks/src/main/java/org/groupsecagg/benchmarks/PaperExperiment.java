package org.groupsecagg.benchmarks;

import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.groupsecagg.benchmarks.Ledger.Phase;

/** The experiment of the paper's section V, with every protocol on the same kernels. */
final class PaperExperiment {
  private static final int REPEATS = 7;

  private PaperExperiment() {}

  /** One protocol in one setting. Each map has key sharing and the two rounds. */
  record Row(
      String protocol,
      int clients,
      int survivors,
      int symbols,
      int dropped,
      Map<Phase, Double> millis,
      Map<Phase, Double> bytes) {}

  static Map<String, Supplier<Protocol>> protocols(int clients, int survivors, int symbols) {
    int length = (symbols + 2 * survivors - 1) / (2 * survivors) * 2 * survivors;
    return new TreeMap<>(
        Map.of(
            "GroupSecAgg, seeds", () -> new Groupwise(clients, survivors, length, false),
            "GroupSecAgg, pads", () -> new Groupwise(clients, survivors, length, true),
            "SecAgg", () -> new SecAgg(clients, survivors, length),
            "LightSecAgg", () -> new LightSecAgg(clients, survivors, length)));
  }

  static List<Row> run() {
    for (int warmUp = 0; warmUp < 30; warmUp++) {
      protocols(10, 5, 100_000).values().forEach(protocol -> protocol.get().run(2));
    }
    List<Row> rows = new ArrayList<>();
    for (int clients = 5; clients <= 20; clients += 5) {
      for (int survivors : new int[] {(clients + 1) / 2, clients - 1}) {
        for (int symbols = 100_000; symbols <= 300_000; symbols += 100_000) {
          rows.addAll(setting(clients, survivors, symbols, 0));
          rows.addAll(setting(clients, survivors, symbols, clients - survivors));
        }
      }
    }
    return rows;
  }

  private static List<Row> setting(int clients, int survivors, int symbols, int dropped) {
    List<Row> rows = new ArrayList<>();
    protocols(clients, survivors, symbols)
        .forEach(
            (name, protocol) -> {
              List<Ledger> runs =
                  Stream.generate(() -> protocol.get().run(dropped)).limit(REPEATS).toList();
              Row row =
                  new Row(
                      name,
                      clients,
                      survivors,
                      symbols,
                      dropped,
                      new EnumMap<>(Phase.class),
                      new EnumMap<>(Phase.class));
              for (Phase phase : Phase.values()) {
                row.millis().put(phase, Workload.median(runs, ledger -> ledger.millis(phase)));
                row.bytes().put(phase, runs.get(0).bytes(phase));
              }
              rows.add(row);
            });
    return rows;
  }
}
