package org.groupsecagg.core.internal.field;

/**
 * Kernels on <em>words</em>: longs that hold two symbols, the earlier in the low half.
 *
 * <p>That is how little-endian symbols lie in memory, so words are loaded with a plain copy. Each
 * loop uses only {@code long[]} at one index and has no branch, which is what the JIT vectorises.
 */
public final class Words {
  /** Words in a block: 4 KiB, so that a block and its accumulators stay in the first cache. */
  public static final int BLOCK = 512;

  private static final long BOTH_Q = 0x7fffffff_7fffffffL;
  private static final long BOTH_ONE = 0x00000001_00000001L;

  private Words() {}

  /** Adds {@code term} to {@code sum}, symbol by symbol. */
  public static void add(long[] sum, long[] term, int words) {
    for (int i = 0; i < words; i++) {
      sum[i] = reduce(sum[i] + term[i]);
    }
  }

  /** Clears each half's top bit, leaving two values from 0 to Q. */
  public static void keep31Bits(long[] block, int words) {
    for (int i = 0; i < words; i++) {
      block[i] &= BOTH_Q;
    }
  }

  /** Returns whether every half is below Q. */
  public static boolean areSymbols(long[] block, int words) {
    long seen = 0;
    for (int i = 0; i < words; i++) {
      seen |= block[i] | ((block[i] & BOTH_Q) + BOTH_ONE);
    }
    return (seen & ~BOTH_Q) == 0;
  }

  /** Reduces two halves that are each below 2Q. */
  static long reduce(long word) {
    return (word + (((word + BOTH_ONE) >>> 31) & BOTH_ONE)) & BOTH_Q;
  }
}
