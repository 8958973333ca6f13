package org.groupsecagg.core.internal.encoding;

import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;

/**
 * A vector with no noise: the values, each tensor's clip count and largest change, and the metrics.
 */
public final class ExactEncoder implements UpdateEncoder {
  /** A metric's value is followed by a symbol that is 0 unless some client's was not a number. */
  private static final int METRIC_SYMBOLS = WideNumbers.SYMBOLS + 1;

  /**
   * Each metric is blurred by up to this part of itself, or its rounding would mark it in a sum.
   */
  private static final double BLUR = 0x1p-21;

  private static final SecureRandom RANDOM = new SecureRandom();

  private final VectorLayout layout;
  private final int clients;
  private final boolean measured;
  private final Quantiser quantiser;
  private final int largestAt;
  private final int metricsAt;

  public ExactEncoder(VectorLayout layout, int clients, boolean hasMeasurements, boolean measured) {
    this.layout = layout;
    this.clients = clients;
    this.measured = measured && hasMeasurements;
    this.quantiser = new Quantiser(layout.schema().sizes(), layout.scales(), clients);
    this.largestAt = quantiser.symbols() + layout.scales().size();
    this.metricsAt =
        largestAt + (hasMeasurements ? WideNumbers.SYMBOLS * layout.scales().size() : 0);
  }

  /** Returns the length of the longest vector that a schema can have. */
  public static int mostSymbols(UpdateSchema schema) {
    return TensorSizes.symbols((int) schema.sizes().parameters(), schema.tensors().size())
        + METRIC_SYMBOLS * schema.metricValues();
  }

  @Override
  public int symbols() {
    return metricsAt + METRIC_SYMBOLS * layout.schema().metricValues() + 1;
  }

  @Override
  public void encode(Contribution contribution, double share, Symbols vector, Workers workers) {
    List<UpdateSchema.Tensor> tensors = layout.schema().tensors();
    int[] clipped = quantiser.encode(contribution.update(tensors), share, vector, workers);
    WideNumbers wide = new WideNumbers(clients);
    for (int i = 0; i < clipped.length; i++) {
      // Capped, so that the summed counts cannot wrap round to zero.
      vector.put(quantiser.symbols() + i, Math.min(clipped[i], (Field.Q - 1) / clients));
      if (measured) {
        // An exact size would be a second equation in a tensor's values, beside their sum.
        double largest =
            contribution.largest(tensors.get(i).name()) / range(i) * RANDOM.nextDouble(0.5, 1.5);
        wide.put(
            Math.min(WideNumbers.LARGEST, largest), vector, largestAt + WideNumbers.SYMBOLS * i);
      }
    }
    int at = metricsAt;
    for (UpdateSchema.Metric metric : layout.schema().metrics()) {
      for (double value : contribution.metric(metric.name())) {
        if (Math.abs(value) <= WideNumbers.LARGEST) {
          wide.put(value * share * (1 + RANDOM.nextDouble(-BLUR, BLUR)), vector, at);
        } else {
          // A sum that merely lacked this value could be a sum of too few.
          vector.put(at, Seed.random().symbols(METRIC_SYMBOLS), METRIC_SYMBOLS);
        }
        at += METRIC_SYMBOLS;
      }
    }
  }

  @Override
  public Average decode(Symbols sum, int survivors, double share) {
    List<Average.Tensor> tensors = new ArrayList<>();
    for (int i = 0; i < layout.scales().size(); i++) {
      double step = quantiser.step(i, share);
      tensors.add(
          new Average.Tensor(
              step,
              step * Quantiser.errorBound(survivors),
              sum.get(quantiser.symbols() + i),
              measured
                  ? OptionalDouble.of(
                      WideNumbers.get(sum, largestAt + WideNumbers.SYMBOLS * i)
                          * range(i)
                          / survivors)
                  : OptionalDouble.empty()));
    }
    Map<UpdateSchema.Name, Object> metrics = new LinkedHashMap<>();
    int at = metricsAt;
    for (UpdateSchema.Metric metric : layout.schema().metrics()) {
      List<Double> values = new ArrayList<>();
      for (; values.size() < metric.count(); at += METRIC_SYMBOLS) {
        boolean number = sum.get(at + WideNumbers.SYMBOLS) == 0;
        values.add(number ? WideNumbers.get(sum, at) / share : Double.NaN);
      }
      metrics.put(metric.name(), metric.list() ? values : values.get(0));
    }
    return new Average(layout.schema(), quantiser.mean(sum, share), tensors, metrics);
  }

  private double range(int tensor) {
    return layout.scales().get(tensor).range();
  }
}
