package org.groupsecagg.flower.internal;

import static java.lang.Double.NEGATIVE_INFINITY;
import static java.lang.Double.NaN;
import static java.lang.Double.POSITIVE_INFINITY;
import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;
import org.junit.jupiter.api.Test;

class DeltasTest {
  private static final List<DType> FLOATS =
      List.of(DType.FLOAT16, DType.BFLOAT16, DType.FLOAT32, DType.FLOAT64);

  @Test
  void sharedInfinitiesDoNotChangeInAnyPairOfTypes() {
    for (DType from : FLOATS) {
      for (DType to : FLOATS) {
        Deltas deltas = new Deltas(Array.of(from, 1, NEGATIVE_INFINITY, POSITIVE_INFINITY, 2));
        double[] block = new double[4];
        deltas.to(Array.of(to, NaN, POSITIVE_INFINITY, 0, POSITIVE_INFINITY), 0, block, 4);
        assertThat(block)
            .containsExactly(NaN, POSITIVE_INFINITY, NEGATIVE_INFINITY, POSITIVE_INFINITY);

        Array other = Array.of(to, 1.5, NEGATIVE_INFINITY, POSITIVE_INFINITY, -2);
        deltas.to(other, 0, block, 4);
        assertThat(block).containsExactly(0.5, 0, 0, -4);
        ByteBuffer out = Elements.allocate(to, 4);
        deltas.apply(block, 4, to, out, 0);
        assertThat(Array.wrap(to, List.of(4), out)).isEqualTo(other);
        assertThat(Models.largestFinite(other, 0, 4)).isEqualTo(2);
        assertThat(Models.largestFinite(Array.of(to, POSITIVE_INFINITY, NaN), 0, 2)).isNaN();
      }
    }
  }

  @Test
  void theQuickLargestDifferenceIsNeverBelowTheExactOne() {
    Random random = new Random(1);
    for (int trial = 0; trial < 200; trial++) {
      int size = 1 + random.nextInt(3 * Deltas.BLOCK);
      int from = random.nextInt(size);
      double[] before = floats(random, size);
      double[] after = floats(random, size);
      double exact =
          IntStream.range(from, size)
              .mapToDouble(i -> Math.abs(after[i] - before[i]))
              .max()
              .orElseThrow();
      double quick =
          new Deltas(Array.of(DType.FLOAT32, before))
              .largestFloat(Array.of(DType.FLOAT32, after), from, size);
      assertThat(quick).isBetween(exact, exact * (1 + 0x1p-22) + 2 * Float.MIN_VALUE);
    }
  }

  private static double[] floats(Random random, int size) {
    double scale = Math.scalb(1.0, random.nextInt(-150, 100));
    return random.doubles(size, -1, 1).map(value -> (float) (value * scale)).toArray();
  }

  @Test
  void theQuickLargestDifferenceIsZeroForNoChangeAndGivesUpWhereFloatsCannotTell() {
    Array base = Array.of(DType.FLOAT32, 1, Float.MAX_VALUE, NEGATIVE_INFINITY);
    Deltas deltas = new Deltas(base);
    assertThat(deltas.largestFloat(base, 0, 2)).isZero();
    assertThat(deltas.largestFloat(base, 0, 3)).isNaN();
    assertThat(deltas.largestFloat(Array.of(DType.FLOAT32, NaN, 0, 0), 0, 2)).isNaN();
    assertThat(deltas.largestFloat(Array.of(DType.FLOAT64, 1, 0, 0), 0, 2)).isNaN();
    assertThat(deltas.largestFloat(Array.of(DType.FLOAT32, 1, -Float.MAX_VALUE, 0), 0, 2))
        .isInfinite();
  }

  @Test
  void bfloat16RoundsOnceAndToEven() {
    double[] given = {
      1 + 0x1p-8, 1 + 0x1p-8 + 0x1p-40, 1 + 0x3p-8, -0x1p-133, 0x1p-134, 0x1.ffp127
    };
    assertThat(Array.of(DType.BFLOAT16, given).toDoubles())
        .containsExactly(1, 1 + 0x1p-7, 1 + 0x1p-6, -0x1p-133, 0, POSITIVE_INFINITY);
  }
}
