package org.groupsecagg.core.internal.field;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.math.BigInteger;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntFunction;
import java.util.function.IntSupplier;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class KernelsTest {
  private static final BigInteger Q = BigInteger.valueOf(Field.Q);
  private static final int[] EDGES = {
    0, 1, 2, 0xffff, 0x10000, Field.Q / 2, Field.Q / 2 + 1, Field.Q - 2, Field.Q - 1
  };

  private static BigInteger big(long value) {
    return BigInteger.valueOf(value);
  }

  @Test
  void scalarsMatchBigIntegerAtTheEdges() {
    for (int a : EDGES) {
      for (int b : EDGES) {
        assertThat(big(Field.add(a, b))).isEqualTo(big(a).add(big(b)).mod(Q));
        assertThat(big(Field.subtract(a, b))).isEqualTo(big(a).subtract(big(b)).mod(Q));
        assertThat(big(Field.multiply(a, b))).isEqualTo(big(a).multiply(big(b)).mod(Q));
      }
      assertThat(Field.of(Field.signed(a))).isEqualTo(a);
      assertThat(Field.signed(a)).isBetween(-Field.Q / 2, Field.Q / 2);
      if (a != 0) {
        assertThat(big(Field.inverse(a))).isEqualTo(big(a).modInverse(Q));
      }
    }
  }

  @ParameterizedTest
  @CsvSource({
    "1, 1, 2",
    "3, 9, 1026",
    "2, 100, 2050",
    "1, 5000, 4",
    "2, 3, 70000",
    "12, 131, 70",
    "20, 19, 1300"
  })
  void matrixProductMatchesBigInteger(int rows, int sources, int size) {
    Random random = new Random(size);
    IntSupplier value =
        () ->
            random.nextInt(4) == 0 ? random.nextInt(Field.Q) : EDGES[random.nextInt(EDGES.length)];
    IntFunction<int[]> vector = length -> IntStream.generate(value).limit(length).toArray();
    int[][] matrix = Stream.generate(() -> vector.apply(sources)).limit(rows).toArray(int[][]::new);
    List<Symbols> inputs =
        Stream.generate(() -> Symbols.of(vector.apply(size), size)).limit(sources).toList();
    int[] before = vector.apply(rows * size);
    Symbols target = Symbols.of(before, before.length);

    Mixer.addProduct(matrix, inputs, target, new Workers(task -> new Thread(task).start(), 3));

    assertThat(target.toArray())
        .isEqualTo(
            IntStream.range(0, before.length)
                .map(
                    at ->
                        IntStream.range(0, sources)
                            .mapToObj(
                                j ->
                                    big(matrix[at / size][j])
                                        .multiply(big(inputs.get(j).get(at % size))))
                            .reduce(big(before[at]), BigInteger::add)
                            .mod(Q)
                            .intValue())
                .toArray());
  }

  @ParameterizedTest
  @ValueSource(ints = {Field.Q / 2, Field.Q / 2 + 1, 0x8000, 0x7fff, 0x3fff8001, 0x40007fff})
  void denseRowsAreExactAtTheExtremes(int coefficient) {
    int[][] matrix = new int[4][200];
    Stream.of(matrix).forEach(row -> Arrays.fill(row, coefficient));
    Symbols largest = Symbols.of(new int[] {Field.Q - 1, Field.Q - 2}, 2);
    Symbols target = Symbols.zeros(8);
    Mixer.addProduct(matrix, Collections.nCopies(200, largest), target, Workers.CALLER);
    assertThat(target.toArray())
        .endsWith(Field.of(-200L * coefficient), Field.of(-400L * coefficient));
  }

  @Test
  void accumulatorSurvivesAMillionOfTheLargestProducts() {
    long[] block = {(long) (Field.Q - 1) << 32 | (Field.Q - 1)};
    Accumulator sum = new Accumulator();
    for (int i = 0; i < 1_000_000; i++) {
      sum.add(Field.Q - 1, block, 1);
    }
    sum.drainTo(block, 1);
    assertThat(block[0]).isEqualTo(1_000_000L << 32 | 1_000_000);
  }

  @Test
  void vectorAdditionMatchesBigIntegerInBothHalvesOfAWord() {
    for (int a : EDGES) {
      for (int b : EDGES) {
        Symbols sum = Symbols.of(new int[] {a, b}, 2);
        sum.add(Symbols.of(new int[] {b, a}, 2), Workers.CALLER);
        assertThat(sum.toArray()).containsOnly(big(a).add(big(b)).mod(Q).intValue());
      }
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {Field.Q, -1, Integer.MIN_VALUE})
  void valuesOutsideTheFieldAreFoundAnywhere(int bad) {
    for (int at : new int[] {0, 1, 1023, 1024, 2999}) {
      Symbols symbols = Symbols.of(EDGES, 3000);
      assertThat(symbols.isValid(Workers.CALLER)).isTrue();
      symbols.put(at, bad);
      assertThat(symbols.isValid(Workers.CALLER)).isFalse();
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1023, 1024, 40_000, 69_999})
  void aTermOutsideTheFieldLeavesTheSumAsItWas(int at) {
    Random random = new Random(at);
    Supplier<int[]> edges = () -> random.ints(70_000, 0, EDGES.length).map(i -> EDGES[i]).toArray();
    int[] before = edges.get();
    Symbols sum = Symbols.of(before, before.length);
    Symbols term = Symbols.of(edges.get(), before.length);
    Workers workers = new Workers(task -> new Thread(task).start(), 3);

    for (int bad : new int[] {Field.Q, -1, -2, Integer.MIN_VALUE, Integer.MIN_VALUE + 5}) {
      term.put(at, bad);
      assertThat(sum.addIfValid(term, workers)).isFalse();
      assertThat(sum.toArray()).isEqualTo(before);
    }
  }

  @Test
  void workersFinishOnAnExecutorThatRunsNothingAndPassOnFailures() {
    AtomicInteger covered = new AtomicInteger();
    new Workers(task -> {}, 4).split(100_001, (from, to) -> covered.addAndGet(to - from));
    assertThat(covered).hasValue(100_001);
    assertThatThrownBy(
            () ->
                new Workers(task -> new Thread(task).start(), 2).each(9, i -> Field.inverse(i - 5)))
        .isInstanceOf(ArithmeticException.class);
  }
}
