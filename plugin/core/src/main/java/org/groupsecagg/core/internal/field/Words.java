package org.groupsecagg.core.internal.field;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.Arrays;

/**
 * Kernels on <em>words</em>: longs that hold two symbols, the earlier in the low half.
 *
 * <p>That is how little-endian symbols lie in memory, so words are loaded with a plain copy. Each
 * loop reads its arrays at one index and has no branch, which is what the JIT vectorises.
 */
public final class Words {
  /**
   * Words in a block: 4 KiB, so that a block and its accumulators stay in the first cache. It is
   * also the checksum's row, so the wire format depends on it.
   */
  public static final int BLOCK = 512;

  private static final long BOTH_Q = 0x7fffffff_7fffffffL;
  private static final long BOTH_ONE = 0x00000001_00000001L;

  private static final long[] ZEROS = new long[BLOCK];
  private static final VarHandle WORD =
      MethodHandles.byteArrayViewVarHandle(long[].class, LITTLE_ENDIAN);

  private Words() {}

  /** Adds {@code term} to {@code sum}, symbol by symbol. */
  public static void add(long[] sum, long[] term, int words) {
    for (int i = 0; i < words; i++) {
      sum[i] = reduce(sum[i] + term[i]);
    }
  }

  /**
   * The same, to the words that start at a byte of {@code sum}, and without the top bit of the
   * term's halves. Returns whether they were all below Q. The JIT leaves this loop scalar, but on a
   * sum that is not in the cache it overlaps the wait for memory, which a copy does not.
   */
  static boolean addInPlace(byte[] sum, int start, long[] term, int words) {
    long marks = 0;
    for (int i = 0; i < words; i++) {
      int at = start + i * Long.BYTES;
      long word = term[i];
      marks |= word | (word + BOTH_ONE);
      WORD.set(sum, at, reduce((long) WORD.get(sum, at) + (word & BOTH_Q)));
    }
    return (marks & ~BOTH_Q) == 0;
  }

  /** Subtracts {@code term} from {@code sum}, symbol by symbol. */
  static void subtract(long[] sum, long[] term, int words) {
    for (int i = 0; i < words; i++) {
      sum[i] = reduce(sum[i] + (BOTH_Q - term[i]));
    }
  }

  /** Negates each half, without its top bit. */
  static void negate(long[] block, int words) {
    for (int i = 0; i < words; i++) {
      block[i] = reduce(~block[i] & BOTH_Q);
    }
  }

  /** Copies the bytes to the block without each half's top bit. Returns whether no half is Q. */
  static boolean keep31Bits(byte[] bytes, long[] block, long[] scratch, int words) {
    clearAndMark(bytes, block, scratch, words);
    return Arrays.equals(scratch, 0, words, ZEROS, 0, words);
  }

  private static void clearAndMark(byte[] bytes, long[] block, long[] marks, int words) {
    for (int i = 0; i < words; i++) {
      long word = (long) WORD.get(bytes, i * Long.BYTES) & BOTH_Q;
      block[i] = word;
      marks[i] = (word + BOTH_ONE) & ~BOTH_Q;
    }
  }

  /** Returns whether every half is below Q. */
  static boolean areSymbols(long[] block, int words) {
    long marks = 0;
    for (int i = 0; i < words; i++) {
      marks |= block[i] | (block[i] + BOTH_ONE);
    }
    return (marks & ~BOTH_Q) == 0;
  }

  /** Reduces two halves that are each below 2Q. */
  static long reduce(long word) {
    return (word + (((word + BOTH_ONE) >>> 31) & BOTH_ONE)) & BOTH_Q;
  }
}
