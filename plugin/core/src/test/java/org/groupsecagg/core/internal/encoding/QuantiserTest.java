package org.groupsecagg.core.internal.encoding;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.Reader;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class QuantiserTest {
  private static final int SIZE = 100_000;
  private static final TensorSizes LAYOUT =
      new TensorSizes(List.of(new TensorSizes.Tensor("w", SIZE, false)));

  private static Update constant(double value) {
    return (tensor, from) -> (block, count) -> Arrays.fill(block, 0, count, value);
  }

  @ParameterizedTest
  @CsvSource({"8, false", "-8, false", "1e300, false", "-1e300, false", "8, true", "-1e300, true"})
  void everyClientAtTheEdgeOfTheRangeDoesNotOverflow(double value, boolean packed) {
    long[] counts = {1, 1_000_000_000, 7, 999_999_999_999L};
    double total = (double) Arrays.stream(counts).sum();
    Quantiser quantiser = new Quantiser(LAYOUT, List.of(new Scale(8, packed)), counts.length);
    Segments sum = Segments.zeros(List.of((int) quantiser.symbols()));
    for (long count : counts) {
      Segments vector = Segments.zeros(List.of((int) sum.size()));
      assertThat(quantiser.encode(constant(value), count / total, vector, Workers.CALLER))
          .containsExactly(Math.abs(value) > 8 ? SIZE : 0);
      sum.add(vector, Workers.CALLER);
    }

    double[] mean = new double[Update.BLOCK];
    quantiser.mean(sum, 1).open(0, 0).next(mean, mean.length);
    assertThat(
            Arrays.stream(mean).map(m -> Math.abs(m - Math.copySign(8, value))).max().orElseThrow())
        .isLessThanOrEqualTo(quantiser.step(0, 1) * Quantiser.errorBound(counts.length));
  }

  @ParameterizedTest
  @CsvSource({"7.5, 0", "8, 0", "8.000001, 100000"})
  void anUpdateThatStatesItsBoundIsStillClippedPastTheRange(double value, int clipped) {
    Update bounded =
        new Update() {
          @Override
          public Reader open(int tensor, long from) {
            return constant(value).open(tensor, from);
          }

          @Override
          public double bound(int tensor) {
            return value;
          }
        };
    Quantiser quantiser = new Quantiser(LAYOUT, List.of(new Scale(8, false)), 1);
    Segments vector = Segments.zeros(List.of(SIZE));
    assertThat(quantiser.encode(bounded, 1, vector, Workers.CALLER)).containsExactly(clipped);
    assertThat(Field.signed(vector.get(SIZE - 1)) * quantiser.step(0, 1))
        .isCloseTo(Math.min(8, value), within(quantiser.step(0, 1)));
  }

  @Test
  void lanesComeApartAtEveryCorner() {
    int[] corners = {-Lanes.MOST, -1, 0, 1, Lanes.MOST};
    for (int low : corners) {
      for (int high : corners) {
        int[] pair = {low, high};
        Lanes.join(pair, 2);
        double[] parted = new double[2];
        Lanes.part(new int[] {Field.of(pair[0])}, 1, 1, parted);
        assertThat(parted).containsExactly(low, high);
      }
    }
  }

  @ParameterizedTest
  @CsvSource({"3, 1e-6", "3, -1e12", "4096, 1.8e16", "4096, -1.8e16", "100, 0"})
  void wideNumbersSumExactlyAndTheirDigitsDoNotRepeat(int clients, double value) {
    Segments sum = Segments.zeros(List.of(WideNumbers.USUAL.symbols()));
    Set<Integer> lowest = new HashSet<>();
    for (int k = 0; k < clients; k++) {
      Segments vector = Segments.zeros(List.of((int) sum.size()));
      WideNumbers.USUAL.put(WideNumbers.USUAL.toUnits(value), clients, vector, 0);
      sum.add(vector, Workers.CALLER);
      lowest.add(vector.get(0));
    }
    assertThat(WideNumbers.USUAL.get(sum, 0) / clients)
        .isCloseTo(value, within(1e-14 * Math.abs(value)));
    assertThat(lowest).hasSizeGreaterThan(clients / 4 + 1);
  }

  @ParameterizedTest
  @ValueSource(doubles = {0.3, -0.3, 0.01, -2.75})
  void roundingHasNoBias(double steps) {
    TensorSizes block = new TensorSizes(List.of(new TensorSizes.Tensor("w", 1000, false)));
    Segments vector = Segments.zeros(List.of(1000));
    long sum = 0;
    for (int client = 0; client < 10_000; client++) {
      new Quantiser(block, List.of(new Scale(8, false)), 1)
          .encode(constant(steps * 8 / (Field.Q / 2 - 1)), 1, vector, Workers.CALLER);
      sum += IntStream.range(0, 1000).map(i -> Field.signed(vector.get(i))).sum();
    }
    assertThat(sum / 1e7).isCloseTo(steps, within(1e-3));
  }

  @Test
  void checksumIsLinearAndCatchesChangesAndSwaps() {
    Random random = new Random(1);
    byte[] transcript = new byte[32];
    Segments sum = Segments.zeros(List.of(5000));
    for (int k = 0; k < 3; k++) {
      Segments vector = Segments.of(Symbols.of(random.ints(4999, 0, Field.Q).toArray(), 5000));
      Checksum.append(vector, transcript, Workers.CALLER);
      sum.add(vector, Workers.CALLER);
    }
    for (int at : new int[] {0, 1, 1023, 3975}) {
      Segments damaged = Segments.of(Symbols.of(sum.toArray(), 5000));
      damaged.put(at, sum.get(at + 1024));
      damaged.put(at + 1024, sum.get(at));
      assertThat(Checksum.holds(damaged, transcript, Workers.CALLER)).isFalse();
    }
    assertThat(Checksum.holds(sum, transcript, Workers.CALLER)).isTrue();
  }
}
