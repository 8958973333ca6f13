package org.groupsecagg.examples;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;

/** Four hospitals add up their admissions for three wards. There is no machine learning here. */
public final class SecureSum {
  private SecureSum() {}

  /** Prints the totals. */
  public static void main(String[] args) {
    double[][] admissions = {{120, 31, 7}, {98, 44, 0}, {143, 12, 19}, {77, 58, 3}};
    List<ClientApp> hospitals = Stream.of(admissions).map(SecureSum::hospital).toList();

    // The range is the largest value that a hospital may send; strict() refuses instead of
    // clipping.
    Strategy strategy =
        SecureAggregation.builder(FedAvg.builder().fractionEvaluate(0).build())
            .range(1000)
            .strict()
            .build();
    try (InProcessGrid grid = InProcessGrid.of(hospitals)) {
      Result result = strategy.start(grid, vector(0, 0, 0), 1);

      // With a weight of 1 each, the sum is the mean times the number of survivors.
      long survivors =
          requireNonNull(result.trainMetrics().get(1)).getLong("groupsecagg.survivors");
      double[] mean = result.arrays().get("admissions").toDoubles();
      System.out.println(
          "totals " + Arrays.stream(mean).mapToObj(m -> Math.round(m * survivors)).toList());
    }
  }

  private static ClientApp hospital(double[] counts) {
    return ClientApp.create()
        .onTrain((message, context) -> message.reply(RecordDict.trained(vector(counts), 1)))
        .with(SecureAggregationMod.create());
  }

  private static ArrayRecord vector(double... values) {
    return ArrayRecord.of("admissions", Array.of(DType.FLOAT64, values));
  }
}
