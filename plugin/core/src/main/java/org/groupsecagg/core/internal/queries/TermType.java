package org.groupsecagg.core.internal.queries;

import java.util.Locale;
import java.util.stream.LongStream;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.keys.Seed;

/**
 * The type of a term or of a total. A total has the last of its terms' types, in this order.
 *
 * <p>A term's type can depend on the data, as where a site with no rows reports the integer 0. So
 * it travels under the mask, as a mark for each type after the first. The marks up to a client's
 * own type are random and the rest are zero, so their sums show only the type of the total.
 */
public enum TermType {
  UINT64,
  INT64,
  FLOAT64;

  /** Two random symbols add up to zero with probability 2^-62. */
  private static final int MARK_SYMBOLS = 2;

  /** The length of all the marks of one entry. */
  static final int SYMBOLS = (values().length - 1) * MARK_SYMBOLS;

  /** Writes the marks of a term into a vector of zeros. */
  void mark(Segments vector, long at) {
    int count =
        switch (this) {
          case UINT64 -> 0;
          case INT64 -> MARK_SYMBOLS;
          case FLOAT64 -> SYMBOLS;
        };
    vector.put(at, Seed.random().symbols(SYMBOLS), count);
  }

  /** Returns the type of the total whose summed marks start at this symbol. */
  static TermType ofMarks(Segments sum, long at) {
    if (isMarked(sum, at + MARK_SYMBOLS)) {
      return FLOAT64;
    }
    return isMarked(sum, at) ? INT64 : UINT64;
  }

  private static boolean isMarked(Segments sum, long at) {
    return LongStream.range(at, at + MARK_SYMBOLS).anyMatch(i -> sum.get(i) != 0);
  }

  public boolean isFloat() {
    return this == FLOAT64;
  }

  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
