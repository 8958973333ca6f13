package org.groupsecagg.core.internal.field;

import org.jspecify.annotations.Nullable;

/** A vector that can be read block by block from any word: a key stream, a pad or an answer. */
public interface SymbolSource {
  /**
   * Starts reading at {@code word}.
   *
   * @param spare a finished reader whose buffers this one may take over
   */
  Reader open(int word, @Nullable Reader spare);

  /** Returns this source without its first words. */
  default SymbolSource from(int start) {
    return (word, spare) -> open(start + word, spare);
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
