package org.groupsecagg.examples;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Random;
import java.util.stream.Stream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;

/**
 * A federation's AUC, which is not the average of its members' AUCs. Each member reports two
 * histograms of the model's scores under the mask, and the server sees only the pooled ones.
 */
public final class SecureAuc {
  private static final int BINS = 100;

  /** A simulated patient, with one measurement. */
  public record Patient(double marker, boolean ill) {}

  private SecureAuc() {}

  /** Returns four sites of different sizes, whose instruments read differently. */
  public static List<List<Patient>> sites() {
    Random random = new Random(1);
    return Stream.of(400, 900, 1500, 2500)
        .map(
            size ->
                Stream.generate(() -> random.nextDouble() < 0.3)
                    .map(
                        ill -> new Patient(random.nextGaussian(ill ? 1.5 : 0, 1) - size / 1e3, ill))
                    .limit(size)
                    .toList())
        .toList();
  }

  /**
   * Returns shares of the site's patients, not counts. Metrics are averaged by example count, which
   * makes these the pooled shares; and a weighted sum of whole numbers could be taken apart.
   */
  private static List<Double> histogram(ArrayRecord model, List<Patient> patients, boolean ill) {
    double weight = model.get("weight").toDoubles()[0];
    double[] shares = new double[BINS];
    for (Patient patient : patients) {
      if (patient.ill() == ill) {
        double score = 1 / (1 + Math.exp(-weight * patient.marker()));
        shares[Math.min(BINS - 1, (int) (score * BINS))] += 1.0 / patients.size();
      }
    }
    return Arrays.stream(shares).boxed().toList();
  }

  private static ClientApp site(List<Patient> patients) {
    return ClientApp.create()
        .onTrain(
            (message, context) ->
                message.reply(RecordDict.trained(message.content().arrays(), patients.size())))
        .onEvaluate(
            (message, context) -> {
              ArrayRecord model = message.content().arrays();
              return message.reply(
                  RecordDict.of(
                      "metrics",
                      MetricRecord.of(MetricRecord.NUM_EXAMPLES, patients.size())
                          .with("ill", histogram(model, patients, true))
                          .with("well", histogram(model, patients, false))));
            })
        .with(SecureAggregationMod.builder().hideMetrics().build());
  }

  /** Returns the chance that an ill patient outscores a well one, with ties as a half. */
  private static double auc(MetricRecord pooled) {
    double allIll = 0;
    double wellBelow = 0;
    double wins = 0;
    for (int bin = 0; bin < BINS; bin++) {
      double ill = (Double) ((List<?>) pooled.get("ill")).get(bin);
      double well = (Double) ((List<?>) pooled.get("well")).get(bin);
      wins += ill * (wellBelow + well / 2);
      wellBelow += well;
      allIll += ill;
    }
    return wins / (allIll * wellBelow);
  }

  /** Evaluates a model that training leaves as it is, and prints its AUC on all the patients. */
  public static void main(String[] args) {
    try (InProcessGrid grid = InProcessGrid.of(sites().stream().map(SecureAuc::site).toList())) {
      Result result =
          SecureAggregation.wrap(FedAvg.create())
              .start(grid, ArrayRecord.of("weight", Array.of(1f)), 1);
      result
          .evaluateMetrics()
          .values()
          .forEach(pooled -> System.out.printf(Locale.ROOT, "AUC %.4f%n", auc(pooled)));
    }
  }
}
