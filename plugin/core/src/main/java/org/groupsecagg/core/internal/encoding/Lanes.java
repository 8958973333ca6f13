package org.groupsecagg.core.internal.encoding;

import org.groupsecagg.core.internal.field.Field;

/**
 * Two whole numbers in one symbol. Sums come apart again while each stays within ±{@link #MOST}.
 */
final class Lanes {
  static final int MOST = 23_169;
  private static final int BASE = 46_340;

  private Lanes() {}

  /** Joins neighbours, in place, and returns how many pairs there are. */
  static int join(int[] numbers, int count) {
    if (count % 2 == 1) {
      numbers[count] = 0;
    }
    int pairs = (count + 1) / 2;
    for (int i = 0; i < pairs; i++) {
      numbers[i] = numbers[2 * i] + BASE * numbers[2 * i + 1];
    }
    return pairs;
  }

  /** Writes both lanes of each symbol, in units of {@code step}. */
  static void part(int[] symbols, int pairs, double step, double[] values) {
    for (int i = 0; i < pairs; i++) {
      int shifted = Field.signed(symbols[i]) + MOST * (BASE + 1);
      int upper = shifted / BASE;
      values[2 * i] = (shifted - upper * BASE - MOST) * step;
      values[2 * i + 1] = (upper - MOST) * step;
    }
  }
}
