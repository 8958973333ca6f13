package org.groupsecagg.core.internal.quantise;

import java.util.function.IntToDoubleFunction;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.keys.Seed;

/**
 * Spreads each changed value of a coarse type evenly over that type's spacing. Otherwise a precise
 * sum of a few such values, with known and unequal weights, often has only one solution.
 */
public final class Spread {
  private final Seed seed = Seed.random();

  /**
   * Spreads a tensor's changes from {@code from} on, the same way on every reading.
   *
   * @param spacing gives the type's spacing at the tensor's i-th value
   */
  public Update.Reader over(Update.Reader changes, int from, IntToDoubleFunction spacing) {
    return new Update.Reader() {
      private final SymbolSource.Reader stream = seed.open(from / 2, null);
      private final long[] words = new long[Update.BLOCK / 2];
      private int at = from;

      @Override
      public void next(double[] block, int count) {
        changes.next(block, count);
        stream.next(words, (count + 1) / 2);
        for (int i = 0; i < count; i++) {
          if (block[i] != 0) {
            int symbol = (int) (words[i / 2] >>> (i % 2 * Integer.SIZE));
            block[i] += ((symbol + 0.5) / Field.Q - 0.5) * spacing.applyAsDouble(at + i);
          }
        }
        at += count;
      }
    };
  }
}
