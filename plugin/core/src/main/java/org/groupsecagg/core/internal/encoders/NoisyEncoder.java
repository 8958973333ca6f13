package org.groupsecagg.core.internal.encoders;

import static org.groupsecagg.core.ErrorCode.IMPOSSIBLE_SETTINGS;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.Quantiser;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.groupsecagg.core.internal.encoding.Update;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.core.internal.privacy.DiscreteGaussian;
import org.groupsecagg.core.internal.privacy.Noise;

/**
 * A vector with a client's share of the noise, and nothing else that depends on its data. Weights
 * are equal. Rounding lengthens an update by under √L steps, so the noise is sized for that too.
 */
public final class NoisyEncoder implements UpdateEncoder {
  /** The summed noise passes so many standard deviations with probability below 1e-31. */
  private static final double ROOM = 12;

  /** Covers the floating-point error in the norm of the largest model. */
  private static final double MARGIN = 1 - 1e-7;

  private final VectorLayout layout;
  private final UpdateSchema schema;
  private final TensorSizes sizes;
  private final double clipNorm;
  private final Quantiser quantiser;
  private final double sigma;

  /** The share of the field that one client's clipping norm takes. */
  private final double oneShare;

  public NoisyEncoder(VectorLayout layout, Noise noise, RoundParameters parameters) {
    this.layout = layout;
    schema = layout.schema();
    sizes = schema.sizes();
    clipNorm = noise.clipNorm();
    Checks.require(
        layout.scales().isEmpty() && schema.metrics().isEmpty(),
        IMPOSSIBLE_SETTINGS,
        "a round with noise has no ranges or metrics; check the server");
    int clients = parameters.clients();
    double rounding = Math.sqrt((double) sizes.parameters());
    double perStep =
        Accountant.multiplierFor(noise.multiplier(), sizes.parameters())
            / Math.sqrt(parameters.survivors() - parameters.colluders());
    double summed = ROOM * Math.sqrt(clients) * perStep;
    double steps =
        Math.floor(
            Math.min(
                (DiscreteGaussian.MOST_SIGMA - 1) / perStep - rounding,
                (Field.Q / 2 - clients - summed * rounding) / (clients + summed)));
    Checks.require(
        steps >= 1,
        IMPOSSIBLE_SETTINGS,
        "so much noise does not fit in the sum; lower the noise multiplier");
    sigma = Math.max(DiscreteGaussian.LEAST_SIGMA, perStep * (steps + rounding));
    oneShare = steps / (Field.Q / 2 - clients);
    quantiser =
        new Quantiser(
            sizes,
            Collections.nCopies(schema.tensors().size(), new Scale(clipNorm, false)),
            clients);
  }

  @Override
  public long symbols() {
    return quantiser.symbols() + 1;
  }

  @Override
  public void encode(Contribution contribution, Weight weight, Segments vector, Workers workers) {
    Update update = contribution.changes(schema.tensors());
    double shrink = Math.min(1, MARGIN * clipNorm / norm(update, workers));
    quantiser.encode(
        (tensor, from) -> {
          Update.Reader reader = update.open(tensor, from);
          return (block, count) -> {
            reader.next(block, count);
            for (int i = 0; i < count; i++) {
              block[i] *= shrink;
            }
          };
        },
        oneShare,
        vector,
        workers);
    addNoise(vector, workers);
  }

  private double norm(Update update, Workers workers) {
    List<TensorSizes.Chunk> chunks = sizes.chunks();
    double[] squares = new double[chunks.size()];
    workers.each(chunks.size(), i -> squares[i] = squares(update, chunks.get(i)));
    return clipNorm * Math.sqrt(Arrays.stream(squares).sum());
  }

  /** In clipping norms, so that no square that matters underflows. */
  private double squares(Update update, TensorSizes.Chunk chunk) {
    double unit = 1 / clipNorm;
    double[] sums = new double[Update.BLOCK];
    update.read(
        chunk,
        (block, count, at) -> {
          for (int i = 0; i < count; i++) {
            sums[i] += block[i] * unit * (block[i] * unit);
          }
        });
    return Arrays.stream(sums).sum();
  }

  private void addNoise(Segments vector, Workers workers) {
    DiscreteGaussian gaussian = new DiscreteGaussian(sigma);
    long left = quantiser.symbols();
    for (Symbols segment : vector.parts()) {
      workers.split(
          (int) Math.max(0, Math.min(left, segment.size())),
          (from, to) -> addNoise(gaussian.open(), segment, from, to));
      left -= segment.size();
    }
  }

  private static void addNoise(DiscreteGaussian.Stream stream, Symbols segment, int from, int to) {
    int[] noise = new int[Update.BLOCK];
    int[] symbols = new int[Update.BLOCK];
    for (int at = from; at < to; at += Update.BLOCK) {
      int count = Math.min(Update.BLOCK, to - at);
      stream.fill(noise, count);
      segment.get(at, symbols, count);
      for (int i = 0; i < count; i++) {
        symbols[i] = Field.add(symbols[i], noise[i] + (Field.Q & (noise[i] >> 31)));
      }
      segment.put(at, symbols, count);
    }
  }

  @Override
  public Average decode(Segments sum, int survivors, double share) {
    double theirs = survivors * oneShare;
    List<Average.Tensor> tensors = new ArrayList<>();
    for (int i = 0; i < schema.tensors().size(); i++) {
      tensors.add(Average.Tensor.of(quantiser.step(i, theirs), survivors));
    }
    return new Average(layout, quantiser.mean(sum, theirs), tensors, Map.of(), false);
  }
}
