package org.groupsecagg.core.internal.encoding;

import static org.groupsecagg.core.ErrorCode.IMPOSSIBLE_SETTINGS;

import java.nio.IntBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;

/**
 * Fixed-point coding of weighted updates. A tensor's range ±c stands for so many steps that the sum
 * cannot overflow. A client with the share w of the examples sends its update times w·steps/c,
 * rounded without bias.
 */
public final class Quantiser {
  /** Adding this rounds a double to a whole number, and leaves that in its low bits. */
  private static final double ROUNDER = 0x1.8p52;

  /** By Hoeffding's inequality, n roundings exceed 3.5·√n steps with probability below 1e-10. */
  private static final double HOEFFDING = 3.5;

  private final TensorSizes sizes;
  private final List<Scale> scales;
  private final int clients;
  private final long[] offsets;

  public Quantiser(TensorSizes sizes, List<Scale> scales, int clients) {
    // Check 19: a missing or absurd range would make the scaling overflow.
    Checks.require(
        scales.size() == sizes.tensors().size()
            && scales.stream().allMatch(scale -> Scale.isRange(scale.range())),
        IMPOSSIBLE_SETTINGS,
        "the request needs a range from %s to %s for each of %d tensors; check the server",
        Scale.SMALLEST_RANGE,
        Scale.LARGEST_RANGE,
        sizes.tensors().size());
    this.sizes = sizes;
    this.scales = scales;
    this.clients = clients;
    this.offsets = new long[scales.size() + 1];
    for (int i = 0; i < scales.size(); i++) {
      offsets[i + 1] = offsets[i] + scales.get(i).symbols(sizes.tensors().get(i).size());
    }
  }

  /** Returns the place of a tensor's first symbol. */
  public long offset(int tensor) {
    return offsets[tensor];
  }

  /** Returns how many symbols the values take. */
  public long symbols() {
    return offsets[scales.size()];
  }

  /**
   * Writes the update, which must hold no NaN, at the start of the vector, and returns how many
   * values of each tensor were clipped.
   */
  public int[] encode(Update update, double share, Segments vector, Workers workers) {
    return encode(update, share, i -> scales.get(i).range(), vector, workers);
  }

  /** Writes an update whose weighted values are known to fit, and clips nothing. */
  public void encodeWhole(Update update, double share, Segments vector, Workers workers) {
    encode(update, share, i -> Double.POSITIVE_INFINITY, vector, workers);
  }

  private int[] encode(
      Update update, double share, IntToDoubleFunction limits, Segments vector, Workers workers) {
    List<TensorSizes.Chunk> chunks = sizes.chunks();
    AtomicLongArray clipped = new AtomicLongArray(scales.size());
    double[] dither = dither();
    List<Optional<Spread>> spreads =
        IntStream.range(0, scales.size())
            .mapToObj(i -> update.spread(i).filter(its -> its.isNeeded(stepsPerUnit(i) * share)))
            .toList();
    workers.each(
        chunks.size(),
        i -> {
          TensorSizes.Chunk chunk = chunks.get(i);
          double factor = stepsPerUnit(chunk.tensor()) * share;
          double limit = limits.applyAsDouble(chunk.tensor());
          Spread.Offsets offsets =
              spreads
                  .get(chunk.tensor())
                  .map(spread -> spread.open(chunk.from(), factor, limit))
                  .orElseGet(() -> runsOf(dither, chunk));
          clipped.addAndGet(chunk.tensor(), encode(update, chunk, factor, limit, offsets, vector));
        });
    return IntStream.range(0, scales.size())
        .map(i -> (int) Math.min(Integer.MAX_VALUE, clipped.get(i)))
        .toArray();
  }

  /**
   * Returns fractions within ±1/2, from which each block takes a run at a secret place. That each
   * is uniform, and independent of other clients', is all that the error bound needs.
   */
  private static double[] dither() {
    return Arrays.stream(Seed.random().symbols(2 * Update.BLOCK))
        .mapToDouble(Spread::fraction)
        .toArray();
  }

  private static Spread.Offsets runsOf(double[] dither, TensorSizes.Chunk chunk) {
    int blocks = chunk.size() / Update.BLOCK + 1;
    IntBuffer places = IntBuffer.wrap(Seed.random().symbols(blocks));
    return (count, offsets) ->
        System.arraycopy(dither, places.get() % Update.BLOCK, offsets, 0, count);
  }

  private int encode(
      Update update,
      TensorSizes.Chunk chunk,
      double factor,
      double limit,
      Spread.Offsets rounding,
      Segments vector) {
    Scale scale = scales.get(chunk.tensor());
    Update.Reader reader = update.open(chunk.tensor(), chunk.from());
    double[] values = new double[Update.BLOCK];
    double[] fractions = new double[Update.BLOCK];
    int[] symbols = new int[Update.BLOCK];
    boolean fits = update.bound(chunk.tensor()) <= limit;
    int clipped = 0;
    for (long at = chunk.from(); at < chunk.to(); at += Update.BLOCK) {
      int count = (int) Math.min(Update.BLOCK, chunk.to() - at);
      reader.next(values, count);
      clipped += fits ? 0 : clip(values, count, limit);
      rounding.next(count, fractions);
      scale(values, count, factor, fractions);
      lowBits(values, count, symbols);
      int filled = scale.packed() ? Lanes.join(symbols, count) : count;
      wrapNegatives(symbols, filled);
      vector.put(offsets[chunk.tensor()] + scale.symbols(at), symbols, filled);
    }
    return clipped;
  }

  private static int clip(double[] values, int count, double range) {
    int clipped = 0;
    for (int i = 0; i < count; i++) {
      if (Math.abs(values[i]) > range) {
        values[i] = Math.copySign(range, values[i]);
        clipped++;
      }
    }
    return clipped;
  }

  private static void scale(double[] values, int count, double scale, double[] dither) {
    for (int i = 0; i < count; i++) {
      values[i] = values[i] * scale + dither[i] + ROUNDER;
    }
  }

  private static void lowBits(double[] values, int count, int[] numbers) {
    for (int i = 0; i < count; i++) {
      numbers[i] = (int) Double.doubleToRawLongBits(values[i]);
    }
  }

  private static void wrapNegatives(int[] numbers, int count) {
    for (int i = 0; i < count; i++) {
      numbers[i] += Field.Q & (numbers[i] >> 31);
    }
  }

  /** Views an unmasked sum as the weighted mean update of survivors who have this share. */
  public Update mean(Segments sum, double share) {
    return (tensor, from) ->
        new Update.Reader() {
          private final Scale scale = scales.get(tensor);
          private final double step = step(tensor, share);
          private final int[] symbols =
              new int[(int) Math.min(Update.BLOCK, sizes.tensors().get(tensor).size())];
          private long at = offsets[tensor] + scale.symbols(from);

          @Override
          public void next(double[] block, int count) {
            int filled = (int) scale.symbols(count);
            sum.get(at, symbols, filled);
            at += filled;
            if (scale.packed()) {
              Lanes.part(symbols, filled, step, block);
              return;
            }
            for (int i = 0; i < count; i++) {
              block[i] = Field.signed(symbols[i]) * step;
            }
          }
        };
  }

  /** Returns what one step of a tensor's sum adds to the mean of survivors who have this share. */
  public double step(int tensor, double share) {
    return 1 / (stepsPerUnit(tensor) * share);
  }

  /** Returns a bound, in steps, on the rounding error of each value in a sum of so many. */
  public static double errorBound(int survivors) {
    return Math.min(survivors, HOEFFDING * Math.sqrt(survivors));
  }

  /** Returns the steps that a change of 1 takes in the sum of the whole cohort. */
  public double stepsPerUnit(int tensor) {
    return Scale.steps(scales.get(tensor).packed(), clients) / scales.get(tensor).range();
  }
}
