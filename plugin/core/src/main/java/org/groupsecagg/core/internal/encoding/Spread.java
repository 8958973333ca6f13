package org.groupsecagg.core.internal.encoding;

import java.util.Optional;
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
 * @param seed the secret from which the offsets are drawn. A second sum of the same update gets the
 *     same ones, or the server could average them away
 * @param widest a limit on the gaps
 */
public record Spread(Spacing spacing, TensorUpdate tensor, Seed seed, double widest) {
  /** The random amounts, in steps, that are added to changes before they are rounded. */
  interface Offsets {
    /** Writes an offset for each of the next {@code count} changes. */
    void next(int count, double[] offsets);
  }

  /** Turns a uniform symbol into a uniform fraction within ±1/2. */
  static double fraction(int symbol) {
    return (symbol + 0.5) * (1.0 / Field.Q) - 0.5;
  }

  /** Returns how to spread a tensor of this type; empty for floats that are all whole numbers. */
  public static Optional<Spread> of(Spacing declared, TensorUpdate tensor, long size) {
    Optional<Spacing> real =
        declared == Spacing.INTEGER
            ? Optional.of(declared)
            : Spacing.ofFloats(declared, tensor.values(0), size);
    return real.map(
        spacing -> new Spread(spacing, tensor, Seed.random(), Double.POSITIVE_INFINITY));
  }

  /** Returns a spreading that moves no value by more than the tensor's largest change. */
  public Spread withinLargestChange() {
    return new Spread(spacing, tensor, seed, 2 * tensor.largestChange());
  }

  /** Returns the most by which a value is moved. */
  public double reach() {
    return Math.min(widest, spacing.at(tensor.largestValue())) / 2;
  }

  /** Returns whether some gap is two steps wide or more. Rounding covers a narrower one. */
  boolean isNeeded(double stepsPerUnit) {
    return reach() * stepsPerUnit >= 1;
  }

  /**
   * Returns the offsets of the values from {@code from} on, which is even. Each has a random number
   * of its own.
   */
  Offsets open(long from, double stepsPerUnit, double limit) {
    Update.Reader values = tensor.values(from);
    Update.Reader changes = tensor.changes(from);
    SymbolSource.Reader stream = seed.open(from / 2, null);
    long[] words = new long[Update.BLOCK / 2];
    double[] changed = new double[Update.BLOCK];
    return (count, offsets) -> {
      values.next(offsets, count);
      changes.next(changed, count);
      for (int i = 0; i < count; i++) {
        offsets[i] = changed[i] == 0 ? 0 : Math.min(widest, spacing.at(offsets[i]));
      }
      toWholeSteps(offsets, changed, count, stepsPerUnit, limit);
      stream.next(words, (count + 1) / 2);
      for (int i = 0; i < count; i++) {
        offsets[i] *= fraction((int) (words[i >> 1] >>> ((i & 1) * Integer.SIZE)));
      }
    };
  }

  /**
   * A change near the limit at which it would be clipped is spread less, so that the sum cannot
   * overflow.
   */
  private static void toWholeSteps(
      double[] widths, double[] changes, int count, double stepsPerUnit, double limit) {
    for (int i = 0; i < count; i++) {
      double room = 2 * (limit - Math.abs(changes[i]));
      widths[i] = Math.max(1, Math.floor(Math.min(widths[i], room) * stepsPerUnit));
    }
  }
}
