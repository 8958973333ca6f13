package org.groupsecagg.core.internal.quantise;

import java.security.SecureRandom;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicLongArray;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;

/**
 * Fixed-point coding of weighted updates. With N examples in the cohort and a tensor clipped to ±c,
 * a client with n examples sends its update times n·(2^30-1-K)/(c·N), rounded without bias. The sum
 * stays within ±(2^30-1), whatever the counts.
 */
public final class Quantiser {
  /** The range that float tensors start from. */
  public static final double DEFAULT_RANGE = 8;

  /** The range that integer tensors start from. */
  public static final double INTEGER_RANGE = 1 << 20;

  public static final double SMALLEST_RANGE = 1e-100;
  public static final double LARGEST_RANGE = 1e200;

  /** Adding this rounds a double to a whole number, and leaves that in its low bits. */
  private static final double ROUNDER = 0x1.8p52;

  /** By Hoeffding's inequality, n roundings exceed 3.5·√n steps with probability below 1e-10. */
  private static final double HOEFFDING = 3.5;

  private static final SecureRandom RANDOM = new SecureRandom();

  private final Layout layout;
  private final List<Double> ranges;
  private final int clients;
  private final long cohortExamples;

  public Quantiser(Layout layout, List<Double> ranges, int clients, long cohortExamples) {
    Checks.require(
        ranges.size() == layout.tensors().size() && ranges.stream().allMatch(Quantiser::isRange),
        "the request needs a range from %s to %s for each of %d tensors; check the server",
        SMALLEST_RANGE,
        LARGEST_RANGE,
        layout.tensors().size());
    this.layout = layout;
    this.ranges = ranges;
    this.clients = clients;
    this.cohortExamples = cohortExamples;
  }

  public static boolean isRange(double range) {
    return range >= SMALLEST_RANGE && range <= LARGEST_RANGE;
  }

  /** Writes the update, which must hold no NaN, and its clip counts into the vector. */
  public void encode(Update update, long examples, Symbols vector, Workers workers) {
    List<Layout.Chunk> chunks = layout.chunks();
    AtomicLongArray clipped = new AtomicLongArray(ranges.size());
    double[] dither = dither();
    workers.each(
        chunks.size(),
        i ->
            clipped.addAndGet(
                chunks.get(i).tensor(), encode(update, chunks.get(i), examples, dither, vector)));
    for (int tensor = 0; tensor < ranges.size(); tensor++) {
      // Capped, so that the summed counts cannot wrap round to zero.
      vector.put(
          layout.clipCountOffset(tensor),
          (int) Math.min(clipped.get(tensor), (Field.Q - 1) / clients));
    }
  }

  /**
   * Returns fractions within ±1/2, from which each block takes a run at a secret place. That each
   * is uniform, and independent of other clients', is all that the error bound needs.
   */
  private static double[] dither() {
    return Arrays.stream(Seed.random().symbols(2 * Update.BLOCK))
        .mapToDouble(symbol -> (symbol + 0.5) / Field.Q - 0.5)
        .toArray();
  }

  private int encode(
      Update update, Layout.Chunk chunk, long examples, double[] dither, Symbols vector) {
    double range = ranges.get(chunk.tensor());
    double scale = scale(chunk.tensor()) * examples;
    Update.Reader reader = update.open(chunk.tensor(), chunk.from());
    double[] values = new double[Update.BLOCK];
    double[] fractions = new double[Update.BLOCK];
    int[] symbols = new int[Update.BLOCK];
    int clipped = 0;
    for (int at = chunk.from(); at < chunk.to(); at += Update.BLOCK) {
      int count = Math.min(Update.BLOCK, chunk.to() - at);
      reader.next(values, count);
      clipped += clip(values, count, range);
      System.arraycopy(dither, RANDOM.nextInt(Update.BLOCK), fractions, 0, count);
      scale(values, count, scale, fractions);
      lowBits(values, count, symbols);
      wrapNegatives(symbols, count);
      vector.put(layout.offset(chunk.tensor()) + at, symbols, count);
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

  /** Views an unmasked sum as the survivors' weighted mean update. */
  public Update mean(Symbols sum, long survivorExamples) {
    return (tensor, from) ->
        new Update.Reader() {
          private final double step = 1 / (scale(tensor) * survivorExamples);
          private final int[] symbols =
              new int[Math.min(Update.BLOCK, layout.tensors().get(tensor).size())];
          private int at = layout.offset(tensor) + from;

          @Override
          public void next(double[] block, int count) {
            sum.get(at, symbols, count);
            at += count;
            for (int i = 0; i < count; i++) {
              block[i] = Field.signed(symbols[i]) * step;
            }
          }
        };
  }

  /** Returns how many of a tensor's values the survivors clipped in all. */
  public int clipCount(Symbols sum, int tensor) {
    return sum.get(layout.clipCountOffset(tensor));
  }

  /** Returns a bound on the rounding error of each value in a tensor's mean. */
  public double errorBound(int tensor, int survivors, long survivorExamples) {
    return Math.min(survivors, HOEFFDING * Math.sqrt(survivors))
        / (scale(tensor) * survivorExamples);
  }

  private double scale(int tensor) {
    return (Field.Q / 2 - clients) / (ranges.get(tensor) * cohortExamples);
  }
}
