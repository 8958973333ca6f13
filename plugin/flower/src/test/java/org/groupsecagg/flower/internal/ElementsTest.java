package org.groupsecagg.flower.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class ElementsTest {
  /**
   * Every value of the type, and every midpoint between neighbours with what lies just beside it.
   */
  @ParameterizedTest
  @EnumSource(names = {"FLOAT16", "BFLOAT16"})
  void sixteenBitFloatsRoundToTheNearestAndTiesToEven(DType dtype) {
    int infinity = dtype == DType.FLOAT16 ? 0x7c00 : 0x7f80;
    ByteBuffer all = Elements.allocate(dtype, infinity + 1);
    IntStream.rangeClosed(0, infinity).forEach(bits -> all.putShort(2 * bits, (short) bits));
    double[] values = new double[infinity + 1];
    Elements.get(dtype, all, 0, values, values.length);
    assertThat(values[infinity]).isInfinite();
    values[infinity] = 2 * values[infinity - 1] - values[infinity - 2];
    ByteBuffer found = Elements.allocate(dtype, 5);
    List<Integer> wrong = new ArrayList<>();
    for (int bits = 0; bits < infinity; bits++) {
      double middle = (values[bits] + values[bits + 1]) / 2;
      double[] block = {
        values[bits], -values[bits], Math.nextDown(middle), middle, Math.nextUp(middle)
      };
      Elements.put(dtype, found, 0, block, block.length);
      int[] rounded = IntStream.range(0, block.length).map(i -> found.getChar(2 * i)).toArray();
      if (!Arrays.equals(
          rounded, new int[] {bits, bits | 0x8000, bits, bits + bits % 2, bits + 1})) {
        wrong.add(bits);
      }
    }
    assertThat(wrong).isEmpty();
  }

  @ParameterizedTest
  @EnumSource(names = {"FLOAT16", "BFLOAT16"})
  void theLargestSixteenBitFloatIsFound(DType dtype) {
    Array array = Array.of(dtype, 0.5, -3, 2, Double.NEGATIVE_INFINITY, Double.NaN);
    assertThat(
            IntStream.rangeClosed(0, 5).mapToDouble(to -> Models.largest(array, 0, to)).toArray())
        .containsExactly(0, 0.5, 3, 3, Double.POSITIVE_INFINITY, Double.NaN);
  }

  @Test
  void anArrayOf2GibIsRefusedBeforeItIsAllocated() {
    assertThatThrownBy(() -> Elements.allocate(DType.FLOAT64, 1 << 28))
        .hasMessageContainingAll("under 2 GiB", "float64[268435456]");
  }
}
