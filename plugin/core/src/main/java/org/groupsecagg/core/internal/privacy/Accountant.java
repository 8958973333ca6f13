package org.groupsecagg.core.internal.privacy;

import java.util.Arrays;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;

/**
 * The account, kept in zero-concentrated differential privacy: a cost of rho bounds the Rényi
 * divergence of each order α by rho·α, and the costs of rounds add up.
 * docs/auditors/privacy-account.md derives it.
 */
public final class Accountant {
  /** With less noise, the cut in the sampler's tails is no longer covered by {@link #MARGIN}. */
  public static final double LEAST_NOISE = 0.1;

  public static final double MOST_NOISE = 10_000;

  /** Pays for the sampler's cut tails and for floating point, in both epsilon and delta. */
  private static final double MARGIN = 1e-9;

  /** The orders of Google's dp-accounting, so that anybody can reproduce a figure with it. */
  private static final double[] ORDERS =
      DoubleStream.concat(
              IntStream.range(11, 110).mapToDouble(tenths -> tenths / 10.0),
              DoubleStream.concat(
                  IntStream.range(11, 64).asDoubleStream(), DoubleStream.of(128, 256, 512, 1024)))
          .toArray();

  /** A round's cost is that of a model of this size. It is in every ledger, so it never changes. */
  private static final int PRICED_PARAMETERS = 250_000_000;

  /** What such a round adds to 1/z, since its noise is not quite one Gaussian. */
  private static final double IMPERFECTION = sumError() + samplerError();

  private Accountant() {}

  /** A sum of discrete Gaussians: τ·√L in Kairouz, Liu and Steinke, with each term at its most. */
  private static double sumError() {
    double exponent = Math.PI * DiscreteGaussian.LEAST_SIGMA;
    return 10.0 * Limits.CLIENTS * Math.exp(-exponent * exponent) * Math.sqrt(PRICED_PARAMETERS);
  }

  /** N samples within e^±η of the ideal cost N·η²/2, on either side, and √(2·rho) is a metric. */
  private static double samplerError() {
    return 2 * DiscreteGaussian.DISTANCE * Math.sqrt((double) Limits.CLIENTS * PRICED_PARAMETERS);
  }

  /** Returns the rho of one round in which the honest noise is z times the sensitivity. */
  public static double cost(double noiseMultiplier) {
    double shift = 1 / noiseMultiplier + IMPERFECTION;
    return shift * shift / 2;
  }

  /** Returns the noise at which a model of any size costs no more than {@link #cost} says. */
  public static double multiplierFor(double noiseMultiplier, long parameters) {
    double excess = IMPERFECTION * (Math.sqrt((double) parameters / PRICED_PARAMETERS) - 1);
    return excess <= 0 ? noiseMultiplier : 1 / (1 / noiseMultiplier - excess);
  }

  /** Returns the epsilon that rho amounts to at this delta. */
  public static double epsilon(double rho, double delta) {
    checkDelta(delta);
    if (rho == 0) {
      return 0;
    }
    return Math.max(
        0, Arrays.stream(ORDERS).map(a -> rho * a + offset(a, delta)).min().orElseThrow());
  }

  /** Returns the largest rho that stays within a budget. */
  public static double limit(double epsilon, double delta) {
    checkDelta(delta);
    return Arrays.stream(ORDERS).map(a -> (epsilon - offset(a, delta)) / a).max().orElseThrow();
  }

  /**
   * Returns the least noise multiplier with which the rounds stay within a budget. It is rounded up
   * to six decimals, so that every platform finds the same.
   */
  public static double noiseFor(double epsilon, double delta, int rounds) {
    double shift = Math.sqrt(2 * limit(epsilon, delta) * (1 - MARGIN) / rounds) - IMPERFECTION;
    Checks.argument(
        shift >= 1 / MOST_NOISE,
        "epsilon %s over %d rounds needs more noise than can be added; raise epsilon or delta, or"
            + " lower rounds",
        epsilon,
        rounds);
    return Math.max(LEAST_NOISE, Math.ceil(1e6 / shift) / 1e6);
  }

  /** Epsilon is the Rényi divergence of an order, plus this. */
  private static double offset(double order, double delta) {
    return Math.log1p(-1 / order) - Math.log(delta * (1 - MARGIN) * order) / (order - 1) + MARGIN;
  }

  private static void checkDelta(double delta) {
    Checks.argument(
        delta >= 1e-30 && delta < 1,
        "delta must be at least 1e-30 and below 1, such as 1e-5, got %s",
        delta);
  }
}
