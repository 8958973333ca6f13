package org.groupsecagg.core.internal.encoding;

import org.groupsecagg.core.internal.field.Field;

/** The random amounts, in steps, that are added to changes before they are rounded. */
interface Offsets {
  /** Writes an offset for each of the next {@code count} changes. */
  void next(double[] changes, int count, double[] offsets);

  /** Turns a uniform symbol into a uniform fraction within ±1/2. */
  static double fraction(int symbol) {
    return (symbol + 0.5) * (1.0 / Field.Q) - 0.5;
  }
}
