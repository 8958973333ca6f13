package org.groupsecagg.core.internal.field;

import java.util.Arrays;

/**
 * Blocks of symbols held as doubles, for a matrix with many dense rows. Processors multiply doubles
 * much faster than longs, which repays the conversion from the third row on.
 *
 * <p>Nothing is rounded. A symbol times a 16-bit half of a signed coefficient is below 2^46 in
 * size, so a sum of {@link #MOST} of them is an integer below 2^53.
 */
final class FloatBlocks {
  static final int MOST = 64;

  /** Terms in one pass. The JIT does not vectorise a loop with more. */
  private static final int STEP = 4;

  /** A multiple of Q that makes every combined sum positive. */
  private static final long OFFSET = (long) Field.Q << 23;

  /** The blocks' low symbols, and their high symbols. Spare blocks are zero. */
  private final double[][][] halves;

  private final double[] top;
  private final double[] bottom;
  private final double[] tops = new double[MOST];
  private final double[] bottoms = new double[MOST];
  private final long[] high;

  /** A bit for each pass that has a product. */
  private int steps;

  FloatBlocks(int blocks, int words) {
    halves = new double[2][(blocks + STEP - 1) / STEP * STEP][words];
    top = new double[words];
    bottom = new double[words];
    high = new long[words];
  }

  void set(int index, long[] block, int words) {
    double[] lows = halves[0][index];
    double[] highs = halves[1][index];
    for (int i = 0; i < words; i++) {
      lows[i] = (int) block[i];
      highs[i] = (int) (block[i] >>> Integer.SIZE);
    }
  }

  /** Returns whether a term needs a multiplication. The caller adds or subtracts the others. */
  static boolean isProduct(int coefficient) {
    return coefficient > 1 && coefficient < Field.Q - 1;
  }

  /** Writes to {@code result} the sum of the products of {@code coefficients[j]} and block j. */
  void combine(int[] coefficients, long[] result, int words) {
    steps = 0;
    for (int j = 0; j < MOST; j++) {
      boolean used = j < coefficients.length && isProduct(coefficients[j]);
      int signed = used ? Field.signed(coefficients[j]) : 0;
      steps |= used ? 1 << (j / STEP) : 0;
      bottoms[j] = (short) signed;
      tops[j] = (signed - (short) signed) >> Short.SIZE;
    }
    combine(halves[0], coefficients.length, result, words);
    combine(halves[1], coefficients.length, high, words);
    Accumulator.reduce(result, high, result, words);
  }

  private void combine(double[][] blocks, int count, long[] result, int words) {
    Arrays.fill(top, 0);
    Arrays.fill(bottom, 0);
    for (int j = 0; j < count; j += STEP) {
      if ((steps >> (j / STEP) & 1) == 1) {
        multiplyAdd(top, blocks, tops, j, words);
        multiplyAdd(bottom, blocks, bottoms, j, words);
      }
    }
    for (int i = 0; i < words; i++) {
      // 2^31 is 1, so multiplying by 2^16 moves all but the last 15 bits to the bottom.
      long upper = (long) top[i];
      result[i] = OFFSET + (long) bottom[i] + (upper >> 15) + ((upper & 0x7fff) << 16);
    }
  }

  private static void multiplyAdd(double[] sum, double[][] blocks, double[] by, int j, int words) {
    double[] a = blocks[j];
    double[] b = blocks[j + 1];
    double[] c = blocks[j + 2];
    double[] d = blocks[j + 3];
    double w = by[j];
    double x = by[j + 1];
    double y = by[j + 2];
    double z = by[j + 3];
    for (int i = 0; i < words; i++) {
      sum[i] += (a[i] * w + b[i] * x) + (c[i] * y + d[i] * z);
    }
  }
}
