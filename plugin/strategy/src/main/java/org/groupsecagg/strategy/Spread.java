package org.groupsecagg.strategy;

import java.nio.ByteBuffer;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.quantise.Update;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;

/**
 * Spreads each changed value of a coarse type evenly over that type's spacing. Otherwise a precise
 * sum of a few such values, with known and unequal weights, often has only one solution.
 */
final class Spread {
  private final Array values;
  private final Seed seed = Seed.random();

  Spread(Array values) {
    this.values = values;
  }

  static boolean isCoarse(DType dtype, boolean integersToo) {
    return dtype.isFloat() ? dtype.bytes() == Short.BYTES : integersToo;
  }

  /** Spreads the changes that start at {@code from}, the same way on every reading. */
  Update.Reader over(Update.Reader changes, int from) {
    return new Update.Reader() {
      private final SymbolSource.Reader stream = seed.open(from / 2, null);
      private final long[] words = new long[Update.BLOCK / 2];
      private final ByteBuffer data = values.data();
      private int at = from;

      @Override
      public void next(double[] block, int count) {
        changes.next(block, count);
        stream.next(words, (count + 1) / 2);
        for (int i = 0; i < count; i++) {
          if (block[i] != 0) {
            int symbol = (int) (words[i / 2] >>> (i % 2 * Integer.SIZE));
            block[i] += ((symbol + 0.5) / Field.Q - 0.5) * spacing(data, at + i);
          }
        }
        at += count;
      }
    };
  }

  private double spacing(ByteBuffer data, int i) {
    return switch (values.dtype()) {
      case FLOAT16 -> powerOfTwo(Math.max(1, data.getShort(2 * i) >> 10 & 0x1f) - 25);
      case BFLOAT16 -> powerOfTwo(Math.max(1, data.getShort(2 * i) >> 7 & 0xff) - 134);
      default -> 1;
    };
  }

  private static double powerOfTwo(int exponent) {
    return Double.longBitsToDouble((long) (exponent + Double.MAX_EXPONENT) << 52);
  }
}
