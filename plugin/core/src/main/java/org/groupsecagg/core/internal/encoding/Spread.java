package org.groupsecagg.core.internal.encoding;

import java.util.Optional;
import java.util.function.IntFunction;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.keys.Seed;

/**
 * Spreads each changed value of a tensor evenly over the gap to its neighbours. Otherwise a precise
 * sum of a few values on a grid, with known and unequal weights, often has only one solution.
 *
 * <p>Rounding without bias already adds a uniform offset that is one step wide. Spreading makes
 * that offset a larger whole number of steps wide, which keeps it free of bias.
 *
 * @param largestValue the largest finite magnitude in the tensor
 * @param values starts reading the tensor's values, not its changes, at an index
 */
public record Spread(Spacing spacing, double largestValue, IntFunction<Update.Reader> values) {
  /** The random amounts, in steps, that are added to changes before they are rounded. */
  interface Offsets {
    /** Writes an offset for each of the next {@code count} changes. */
    void next(double[] changes, int count, double[] offsets);
  }

  /** Turns a uniform symbol into a uniform fraction within ±1/2. */
  static double fraction(int symbol) {
    return (symbol + 0.5) * (1.0 / Field.Q) - 0.5;
  }

  /** Returns how to spread a float tensor; empty if it holds only whole numbers. */
  public static Optional<Spread> ofFloats(
      Spacing declared, int size, double largestValue, IntFunction<Update.Reader> values) {
    return Spacing.ofFloats(declared, values.apply(0), size)
        .map(spacing -> new Spread(spacing, largestValue, values));
  }

  /** Returns whether some gap is two steps wide or more. Rounding covers a narrower one. */
  boolean isNeeded(double stepsPerUnit) {
    return spacing.at(largestValue) * stepsPerUnit >= 2;
  }

  /** Returns the offsets of the changes from {@code from} on. Each has a fresh random number. */
  Offsets open(int from, double stepsPerUnit, double range) {
    Update.Reader reader = values.apply(from);
    SymbolSource.Reader stream = Seed.random().open(0, null);
    long[] words = new long[Update.BLOCK / 2];
    return (changes, count, offsets) -> {
      reader.next(offsets, count);
      for (int i = 0; i < count; i++) {
        offsets[i] = changes[i] == 0 ? 0 : spacing.at(offsets[i]);
      }
      toWholeSteps(offsets, changes, count, stepsPerUnit, range);
      stream.next(words, (count + 1) / 2);
      for (int i = 0; i < count; i++) {
        offsets[i] *= fraction((int) (words[i >> 1] >>> ((i & 1) * Integer.SIZE)));
      }
    };
  }

  /** A change near the end of the range is spread less, so that the sum cannot overflow. */
  private static void toWholeSteps(
      double[] widths, double[] changes, int count, double stepsPerUnit, double range) {
    for (int i = 0; i < count; i++) {
      double room = 2 * (range - Math.abs(changes[i]));
      widths[i] = Math.max(1, Math.floor(Math.min(widths[i], room) * stepsPerUnit));
    }
  }
}
