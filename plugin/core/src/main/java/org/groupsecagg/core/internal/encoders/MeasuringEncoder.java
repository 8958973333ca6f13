package org.groupsecagg.core.internal.encoders;

import java.io.Reader;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.OptionalDouble;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.Measurement;
import org.groupsecagg.core.internal.encoding.Quantiser;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.Spread;
import org.groupsecagg.core.internal.encoding.TensorUpdate;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;

/**
 * A vector that clips nothing: the values, their flags, the metrics, the void mark and the
 * measurements.
 *
 * <p>A client whose update does not fit sends random symbols for all but the measurements, and the
 * sum is then <em>void</em>. A clipped sum beside the exact one would reveal that client's excess,
 * and a sum that was only partly void could be compared with the next round's.
 */
public final class MeasuringEncoder implements UpdateEncoder {
  /**
   * The mark is zero, or random if any client's update does not fit. So it does not tell how many
   * do not.
   */
  private static final int MARK_SYMBOLS = 2;

  private static final int RANDOM_AT_ONCE = 1 << 16;

  private final VectorLayout layout;
  private final List<UpdateSchema.Tensor> tensors;
  private final int clients;
  private final boolean first;
  private final Quantiser quantiser;
  private final InfinityFlags flags;
  private final HiddenMetrics metrics;

  private MeasuringEncoder(VectorLayout layout, int clients, boolean first) {
    this.layout = layout;
    this.tensors = layout.schema().tensors();
    this.clients = clients;
    this.first = first;
    this.quantiser = new Quantiser(layout.schema().sizes(), layout.scales(), clients);
    this.flags = new InfinityFlags(layout, quantiser);
    this.metrics = new HiddenMetrics(layout.schema(), clients, flags.end());
  }

  /**
   * Returns the encoder of a round's first sum, in which each client has a part of the range to
   * itself.
   */
  public static MeasuringEncoder ofFirstSum(VectorLayout layout, int clients) {
    return new MeasuringEncoder(layout, clients, true);
  }

  /**
   * Returns the encoder of a refinement. The server has measured the whole sum by then, so no
   * client is held to a part of the range. It measures nothing, since a second blurred size would
   * sharpen the first.
   */
  public static MeasuringEncoder ofRefinement(VectorLayout layout, int clients) {
    return new MeasuringEncoder(layout, clients, false);
  }

  @Override
  public long symbols() {
    int measurements =
        first ? 2 * tensors.stream().mapToInt(t -> Measurement.of(t).symbols()).sum() : 0;
    return measurementsAt() + measurements + 1;
  }

  private long measurementsAt() {
    return metrics.end() + MARK_SYMBOLS;
  }

  @Override
  public void encode(Contribution contribution, Weight weight, Segments vector, Workers workers) {
    List<TensorUpdate> own = tensors.stream().map(t -> contribution.tensor(t.name())).toList();
    // Half of the range is shared out by weight and half equally, so a light client may take long
    // steps.
    double part = first ? (weight.announced() + 1.0 / clients) / 2 : 1;
    boolean fits =
        IntStream.range(0, own.size())
            .allMatch(i -> fits(own.get(i), layout.scales().get(i), weight.share(), part));
    if (fits) {
      quantiser.encodeWhole(update(own), weight.share(), vector, workers);
      flags.encode(contribution, vector);
      metrics.encode(contribution, weight.share(), vector);
    } else {
      for (long at = 0; at < measurementsAt(); at += RANDOM_AT_ONCE) {
        int count = (int) Math.min(RANDOM_AT_ONCE, measurementsAt() - at);
        vector.put(at, Seed.random().symbols(count), count);
      }
    }
    long at = measurementsAt();
    for (int i = 0; first && i < own.size(); i++) {
      Measurement measurement = Measurement.of(tensors.get(i));
      for (boolean fromZero : new boolean[] {false, true}) {
        measurement.put(reach(own.get(i), fromZero), weight.share(), clients, vector, at);
        at += measurement.symbols();
      }
    }
  }

  private static boolean fits(TensorUpdate tensor, Scale scale, double share, double part) {
    return reach(tensor, scale.fromZero()) * share <= scale.range() * part
        && (scale.flagged() || !tensor.replacesInfinity());
  }

  /** Returns the size of the largest value or change, once it is spread. */
  private static double reach(TensorUpdate tensor, boolean fromZero) {
    return (fromZero ? tensor.largestValue() : tensor.largestChange())
        + spread(tensor).map(Spread::reach).orElse(0.0);
  }

  /** The spreading does not depend on the range, so it is the same in a refinement. */
  private static Optional<Spread> spread(TensorUpdate tensor) {
    return tensor.spread().map(Spread::withinLargestChange);
  }

  private Update update(List<TensorUpdate> own) {
    return new Update() {
      @Override
      public Reader open(int tensor, long from) {
        return layout.scales().get(tensor).fromZero()
            ? finite(own.get(tensor).values(from))
            : own.get(tensor).changes(from);
      }

      @Override
      public Optional<Spread> spread(int tensor) {
        return MeasuringEncoder.spread(own.get(tensor));
      }
    };
  }

  private static Update.Reader finite(Update.Reader values) {
    return (block, count) -> {
      values.next(block, count);
      for (int i = 0; i < count; i++) {
        block[i] = Double.isInfinite(block[i]) ? 0 : block[i];
      }
    };
  }

  @Override
  public Average decode(Segments sum, int survivors, double share) {
    List<Average.Tensor> found = new ArrayList<>();
    long at = measurementsAt();
    for (int i = 0; i < tensors.size(); i++) {
      Average.Tensor tensor = Average.Tensor.of(quantiser.step(i, share), survivors);
      if (first) {
        Measurement measurement = Measurement.of(tensors.get(i));
        double change = measurement.get(sum, at) / share;
        double value = measurement.get(sum, at + measurement.symbols()) / share;
        tensor = tensor.measured(0, OptionalDouble.of(change), OptionalDouble.of(value));
        at += 2L * measurement.symbols();
      }
      found.add(tensor);
    }
    boolean isVoid =
        LongStream.range(metrics.end(), measurementsAt()).anyMatch(i -> sum.get(i) != 0);
    return new Average(
        layout,
        flags.mark(quantiser.mean(sum, share), sum),
        found,
        metrics.decode(sum, share),
        isVoid);
  }
}
