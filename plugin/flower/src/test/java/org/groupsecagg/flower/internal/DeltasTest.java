package org.groupsecagg.flower.internal;

import static java.lang.Double.NEGATIVE_INFINITY;
import static java.lang.Double.NaN;
import static java.lang.Double.POSITIVE_INFINITY;
import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.List;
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
  void bfloat16RoundsOnceAndToEven() {
    double[] given = {
      1 + 0x1p-8, 1 + 0x1p-8 + 0x1p-40, 1 + 0x3p-8, -0x1p-133, 0x1p-134, 0x1.ffp127
    };
    assertThat(Array.of(DType.BFLOAT16, given).toDoubles())
        .containsExactly(1, 1 + 0x1p-7, 1 + 0x1p-6, -0x1p-133, 0, POSITIVE_INFINITY);
  }
}
