package org.groupsecagg.core.internal.quantise;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class QuantiserTest {
  private static final int SIZE = 100_000;
  private static final Layout LAYOUT = new Layout(List.of(new Layout.Tensor("w", SIZE, false)));

  private static Update constant(double value) {
    return (tensor, from) -> (block, count) -> Arrays.fill(block, 0, count, value);
  }

  @ParameterizedTest
  @ValueSource(doubles = {8, -8, 1e300, -1e300})
  void everyClientAtTheEdgeOfTheRangeDoesNotOverflow(double value) {
    long[] counts = {1, 1_000_000_000, 7, 999_999_999_999L};
    long total = Arrays.stream(counts).sum();
    Quantiser quantiser = new Quantiser(LAYOUT, List.of(8.0), counts.length, total);
    Symbols sum = Symbols.zeros(LAYOUT.symbols());
    for (long count : counts) {
      Symbols vector = Symbols.zeros(sum.size());
      quantiser.encode(constant(value), count, vector, Workers.CALLER);
      sum.add(vector, Workers.CALLER);
    }
    double[] mean = new double[Update.BLOCK];
    quantiser.mean(sum, total).open(0, 0).next(mean, mean.length);
    assertThat(
            Arrays.stream(mean).map(m -> Math.abs(m - Math.copySign(8, value))).max().orElseThrow())
        .isLessThanOrEqualTo(quantiser.errorBound(0, counts.length, total));
    assertThat(quantiser.clipCount(sum, 0))
        .isEqualTo(Math.abs(value) > 8 ? counts.length * SIZE : 0);
  }

  @ParameterizedTest
  @ValueSource(doubles = {0.3, -0.3, 0.01, -2.75})
  void roundingHasNoBias(double steps) {
    Layout block = new Layout(List.of(new Layout.Tensor("w", 1000, false)));
    Symbols vector = Symbols.zeros(block.symbols());
    long sum = 0;
    for (int client = 0; client < 10_000; client++) {
      new Quantiser(block, List.of(8.0), 1, 1)
          .encode(constant(steps * 8 / (Field.Q / 2 - 1)), 1, vector, Workers.CALLER);
      sum += IntStream.range(0, 1000).map(i -> Field.signed(vector.get(i))).sum();
    }
    assertThat(sum / 1e7).isCloseTo(steps, within(1e-3));
  }

  @Test
  void checksumIsLinearAndCatchesChangesAndSwaps() {
    Random random = new Random(1);
    byte[] transcript = new byte[32];
    Symbols sum = Symbols.zeros(5000);
    for (int k = 0; k < 3; k++) {
      Symbols vector = Symbols.of(random.ints(4999, 0, Field.Q).toArray(), 5000);
      Checksum.append(vector, transcript, Workers.CALLER);
      sum.add(vector, Workers.CALLER);
    }
    for (int at : new int[] {0, 1, 1023, 3975}) {
      Symbols damaged = Symbols.of(sum.toArray(), 5000);
      damaged.put(at, sum.get(at + 1024));
      damaged.put(at + 1024, sum.get(at));
      assertThat(Checksum.remove(damaged, transcript, Workers.CALLER)).isFalse();
    }
    assertThat(Checksum.remove(sum, transcript, Workers.CALLER)).isTrue();
  }
}
