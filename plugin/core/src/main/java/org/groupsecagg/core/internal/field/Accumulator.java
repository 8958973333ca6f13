package org.groupsecagg.core.internal.field;

import java.util.Arrays;

/** A linear combination of blocks of {@link Words}. It takes 2^30 terms between reductions. */
public final class Accumulator {
  private static final long Q = Field.Q;

  private final long[] low;
  private final long[] high;

  public Accumulator() {
    this(Words.BLOCK);
  }

  Accumulator(int words) {
    low = new long[words];
    high = new long[words];
  }

  /** Adds {@code coefficient} times {@code block}. */
  public void add(int coefficient, long[] block, int words) {
    if (coefficient == 1) {
      addLow(low, block, words);
      addHigh(high, block, words);
    } else if (coefficient != 0) {
      multiplyAddLow(low, block, coefficient, words);
      multiplyAddHigh(high, block, coefficient, words);
    }
  }

  /** Writes the combination to {@code block} as symbols, and starts again from zero. */
  public void drainTo(long[] block, int words) {
    reduce(low, high, block, words);
    Arrays.fill(low, 0, words, 0);
    Arrays.fill(high, 0, words, 0);
  }

  /** Writes the residues of two arrays of sums, which it overwrites, to {@code block}. */
  static void reduce(long[] low, long[] high, long[] block, int words) {
    shrink(low, words);
    shrink(high, words);
    pack(block, low, high, words);
  }

  private static void addLow(long[] sum, long[] block, int words) {
    for (int i = 0; i < words; i++) {
      sum[i] += block[i] & Q;
    }
  }

  private static void addHigh(long[] sum, long[] block, int words) {
    for (int i = 0; i < words; i++) {
      sum[i] += block[i] >>> 32;
    }
  }

  private static void multiplyAddLow(long[] sum, long[] block, long coefficient, int words) {
    for (int i = 0; i < words; i++) {
      sum[i] += fold((block[i] & Q) * coefficient);
    }
  }

  private static void multiplyAddHigh(long[] sum, long[] block, long coefficient, int words) {
    for (int i = 0; i < words; i++) {
      sum[i] += fold((block[i] >>> 32) * coefficient);
    }
  }

  private static void shrink(long[] sum, int words) {
    for (int i = 0; i < words; i++) {
      sum[i] = fold(fold(sum[i]));
    }
  }

  private static void pack(long[] block, long[] low, long[] high, int words) {
    for (int i = 0; i < words; i++) {
      block[i] = Words.reduce(low[i] | high[i] << 32);
    }
  }

  /** Drops 31 bits without changing the residue, because 2^31 is 1 modulo Q. */
  private static long fold(long value) {
    return (value & Q) + (value >>> 31);
  }
}
