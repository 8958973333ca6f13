package org.groupsecagg.core.internal.field;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** A vector that can be read block by block from any word: a key stream, a pad or an answer. */
public interface SymbolSource {
  /**
   * Starts reading at {@code word}.
   *
   * @param spare a finished reader whose buffers this one may take over
   */
  Reader open(long word, @Nullable Reader spare);

  /** Returns this source without its first words. */
  default SymbolSource from(long start) {
    return (word, spare) -> open(start + word, spare);
  }

  /** Returns the vector with a 1 at this index and zeros elsewhere. */
  static SymbolSource unit(int index) {
    return (word, spare) -> {
      int[] ahead = {Math.toIntExact(index / 2 - word)};
      return (block, words) -> {
        Arrays.fill(block, 0, words, 0);
        if (ahead[0] >= 0 && ahead[0] < words) {
          block[ahead[0]] = 1L << (index % 2 * Integer.SIZE);
        }
        ahead[0] -= words;
      };
    };
  }

  /** A position in a source, for one thread. */
  interface Reader {
    /** Reads the next {@code words} words, at most {@link Words#BLOCK}. */
    void next(long[] block, int words);

    /** The same, for a caller that has many readers open. */
    default void next(long[] block, int words, Scratch scratch) {
      next(block, words);
    }
  }
}
