package org.groupsecagg.core.internal.privacy;

import static java.math.MathContext.DECIMAL128;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.math.BigDecimal;
import java.util.Arrays;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class DiscreteGaussianTest {
  private static final int COUNT = 1_000_000;

  private static int[] seeded(double sigma) {
    int[] samples = new int[COUNT];
    new DiscreteGaussian(sigma).new Stream(new SplittableRandom(1)::nextLong).fill(samples, COUNT);
    return samples;
  }

  private static double moment(int[] samples, double sigma, int power) {
    return Arrays.stream(samples).mapToDouble(x -> Math.pow(x / sigma, power)).sum() / COUNT;
  }

  @ParameterizedTest
  @ValueSource(doubles = {4, 1000.5, 1 << 24})
  void momentsAreAGaussians(double sigma) {
    int[] samples = seeded(sigma);
    assertThat(moment(samples, sigma, 1)).isCloseTo(0, within(0.004));
    assertThat(moment(samples, sigma, 2)).isCloseTo(1, within(0.006));
    assertThat(moment(samples, sigma, 3)).isCloseTo(0, within(0.016));
    assertThat(moment(samples, sigma, 4)).isCloseTo(3, within(0.04));
  }

  @Test
  void tailsAndLowBitsAreAGaussians() {
    double sigma = 1 << 20;
    int[] samples = seeded(sigma);
    double[] beyond = {1, 0.3173105, 0.0455003, 0.0026998, 0.0000633};
    for (int k = 1; k < beyond.length; k++) {
      double edge = k * sigma;
      assertThat((double) Arrays.stream(samples).filter(x -> Math.abs(x) > edge).count())
          .isCloseTo(COUNT * beyond[k], within(4 * Math.sqrt(COUNT * beyond[k])));
    }
    for (int bit : IntStream.range(0, 20).toArray()) {
      assertThat(Arrays.stream(samples).map(x -> (x >> bit) & 1).sum())
          .isCloseTo(COUNT / 2, within(2000));
    }
  }

  @ParameterizedTest
  @ValueSource(doubles = {4, 4.01, 15.9, 1000.5, 1_234_567.89, 1 << 24})
  void everyProbabilityIsWithinTheStatedDistanceOutToTheCut(double sigma) {
    DiscreteGaussian noise = new DiscreteGaussian(sigma);
    int bound = (int) DiscreteGaussian.bound(sigma);
    assertThat((double) bound).isBetween(32 * sigma, 33 * sigma);
    assertThat(noise.chance(bound)).isZero();
    BigDecimal variance = new BigDecimal(sigma).pow(2);
    double atZero = noise.chance(0);
    for (int x : new SplittableRandom(2).ints(150, -bound, bound).toArray()) {
      BigDecimal exponent = new BigDecimal(x).pow(2).divide(variance.add(variance), DECIMAL128);
      double ratio = exp(exponent).multiply(new BigDecimal(noise.chance(x) / atZero)).doubleValue();
      assertThat(ratio).as("at %d", x).isCloseTo(1, within(DiscreteGaussian.DISTANCE / 2));
    }
  }

  /** To 18 digits: three terms of the series at x/2^40, squared 40 times. */
  private static BigDecimal exp(BigDecimal x) {
    BigDecimal small = x.divide(BigDecimal.valueOf(1L << 40), DECIMAL128);
    BigDecimal result = BigDecimal.ONE.add(small).add(small.pow(2).multiply(new BigDecimal("0.5")));
    for (int i = 0; i < 40; i++) {
      result = result.pow(2, DECIMAL128);
    }
    return result;
  }

  @Test
  void aTiedCoinDrawsMoreDigits() {
    long lastDigit = 1L << 37;
    assertThat(DiscreteGaussian.toss(0x1p-500, 0, () -> 0)).isTrue();
    assertThat(DiscreteGaussian.toss(0x1p-500, 0, () -> lastDigit)).isFalse();
    assertThat(DiscreteGaussian.toss(0x1p-28, 0, () -> Long.MAX_VALUE)).isTrue();
    assertThat(DiscreteGaussian.toss(0x1p-28, 0, () -> Long.MIN_VALUE)).isFalse();
    assertThat(DiscreteGaussian.toss(0, 0, () -> 0)).isFalse();
  }

  @Test
  void eachStreamHasItsOwnKey() {
    DiscreteGaussian noise = new DiscreteGaussian(1000);
    int[] first = new int[COUNT];
    int[] second = new int[COUNT];
    noise.open().fill(first, COUNT);
    noise.open().fill(second, COUNT);
    Arrays.setAll(first, i -> first[i] - second[i]);
    assertThat(moment(first, 1000, 2)).isCloseTo(2, within(0.03));
  }

  @ParameterizedTest
  @ValueSource(doubles = {3.9, 2e7, Double.NaN})
  void aSigmaThatTheAccountDoesNotCoverIsRefused(double sigma) {
    assertThatThrownBy(() -> new DiscreteGaussian(sigma)).hasMessageContaining("the noise must be");
  }
}
