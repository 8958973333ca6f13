package org.groupsecagg.examples;

import java.util.List;
import java.util.stream.Stream;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.SecureAggregationMod;

/** Four hospitals add up their admissions for three wards. There is no machine learning here. */
public final class SecureSum {
  private SecureSum() {}

  /** Prints the totals. */
  public static void main(String[] args) {
    List<ClientApp> hospitals =
        Stream.of(List.of(120, 31, 7), List.of(98, 44, 0), List.of(143, 12, 19), List.of(77, 58, 3))
            .map(SecureSum::hospital)
            .toList();
    try (InProcessGrid grid = InProcessGrid.of(hospitals)) {
      // The name is qualified only because this example has the same one.
      RecordDict totals =
          org.groupsecagg.strategy.SecureSum.create().run(grid, RecordDict.empty()).totals();
      System.out.println("totals " + totals.metrics().get("admissions"));
    }
  }

  private static ClientApp hospital(List<Integer> admissions) {
    RecordDict reply = RecordDict.of("wards", MetricRecord.of("admissions", admissions));
    return ClientApp.create()
        .on("query", (message, context) -> message.reply(reply))
        .with(SecureAggregationMod.builder().maskQueries().build());
  }
}
