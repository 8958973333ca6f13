package org.groupsecagg.core.internal.encoders;

import java.math.BigInteger;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalDouble;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.Quantiser;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.encoding.WideNumbers;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;

/**
 * A vector that clips to its ranges: the values, each tensor's clip count and largest change, and
 * the metrics.
 */
public final class ClippingEncoder implements UpdateEncoder {
  private static final WideNumbers WIDE = WideNumbers.USUAL;

  private final VectorLayout layout;
  private final int clients;
  private final boolean measured;
  private final Quantiser quantiser;
  private final long largestAt;
  private final HiddenMetrics metrics;

  public ClippingEncoder(
      VectorLayout layout, int clients, boolean hasMeasurements, boolean measured) {
    this.layout = layout;
    this.clients = clients;
    this.measured = measured && hasMeasurements;
    this.quantiser = new Quantiser(layout.schema().sizes(), layout.scales(), clients);
    this.largestAt = quantiser.symbols() + layout.scales().size();
    int measurements = hasMeasurements ? WIDE.symbols() * layout.scales().size() : 0;
    this.metrics = new HiddenMetrics(layout.schema(), clients, largestAt + measurements);
  }

  /** Returns the length of the longest vector that a schema can have. */
  public static long mostSymbols(UpdateSchema schema) {
    return TensorSizes.symbols(schema.sizes().parameters(), schema.tensors().size())
        + (long) HiddenMetrics.SYMBOLS * schema.metricValues();
  }

  @Override
  public long symbols() {
    return metrics.end() + 1;
  }

  @Override
  public void encode(Contribution contribution, Weight weight, Segments vector, Workers workers) {
    Update update = contribution.changes(layout.schema().tensors());
    int[] clipped = quantiser.encode(update, weight.share(), vector, workers);
    for (int i = 0; i < clipped.length; i++) {
      // Capped, so that the summed counts cannot wrap round to zero.
      vector.put(quantiser.symbols() + i, Math.min(clipped[i], (Field.Q - 1) / clients));
      if (measured) {
        // An exact size would be a second equation in a tensor's values, beside their sum.
        BigInteger units = WIDE.toUnits(Math.min(WideNumbers.LARGEST, update.bound(i) / range(i)));
        long at = largestAt + (long) WIDE.symbols() * i;
        WIDE.put(WideNumbers.blurred(units, 1), clients, vector, at);
      }
    }
    metrics.encode(contribution, weight.share(), vector);
  }

  @Override
  public Average decode(Segments sum, int survivors, double share) {
    List<Average.Tensor> tensors = new ArrayList<>();
    for (int i = 0; i < layout.scales().size(); i++) {
      OptionalDouble largest =
          measured
              ? OptionalDouble.of(
                  WIDE.get(sum, largestAt + (long) WIDE.symbols() * i) * range(i) / survivors)
              : OptionalDouble.empty();
      tensors.add(
          Average.Tensor.of(quantiser.step(i, share), survivors)
              .measured(sum.get(quantiser.symbols() + i), largest, OptionalDouble.empty()));
    }
    return new Average(
        layout, quantiser.mean(sum, share), tensors, metrics.decode(sum, share), false);
  }

  private double range(int tensor) {
    return layout.scales().get(tensor).range();
  }
}
