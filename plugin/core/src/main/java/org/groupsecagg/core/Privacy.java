package org.groupsecagg.core;

import java.util.Objects;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.jspecify.annotations.Nullable;

/**
 * Differential privacy for each client's whole data. A client clips its update and adds a share of
 * the noise under its mask, so that even the fewest honest survivors carry all of it.
 *
 * <pre>{@code
 * Privacy privacy = Privacy.budget(0.5, 8, 1e-5, 10);
 * }</pre>
 *
 * <p>It needs many clients, or the noise swamps the update. <b>Against a server that lies, it needs
 * a federation.</b>
 */
public final class Privacy {
  private static final double DEFAULT_DELTA = 1e-5;
  private static final int MOST_ROUNDS = 1_000_000;

  private final double clipNorm;
  private final double noiseMultiplier;
  private final double epsilon;
  private final double delta;
  private final int rounds;

  private Privacy(
      double clipNorm, double noiseMultiplier, double epsilon, double delta, int rounds) {
    Checks.argument(
        clipNorm >= 1e-30 && clipNorm <= 1e30,
        "the clipping norm must be 1e-30 to 1e30, got %s",
        clipNorm);
    this.clipNorm = clipNorm;
    this.noiseMultiplier = noiseMultiplier;
    this.epsilon = epsilon;
    this.delta = delta;
    this.rounds = rounds;
  }

  /**
   * Sets the noise, with no limit on the rounds. Epsilon is then reported at a delta of 1e-5.
   *
   * @param clipNorm the largest L2 norm of a client's update, over all its tensors
   * @param noiseMultiplier the standard deviation of the noise in the sum, in clipping norms. Below
   *     0.1 nothing is guaranteed
   */
  public static Privacy of(double clipNorm, double noiseMultiplier) {
    Checks.argument(
        noiseMultiplier >= 1e-6 && noiseMultiplier <= Accountant.MOST_NOISE,
        "the noise multiplier must be 1e-6 to 10000, got %s",
        noiseMultiplier);
    return new Privacy(clipNorm, noiseMultiplier, Double.POSITIVE_INFINITY, DEFAULT_DELTA, 0);
  }

  /**
   * Sets the least noise with which {@code rounds} rounds stay within (epsilon, delta). A client
   * stops when it has spent that.
   */
  public static Privacy budget(double clipNorm, double epsilon, double delta, int rounds) {
    Checks.argument(
        epsilon > 0 && Double.isFinite(epsilon), "epsilon must be above 0, got %s", epsilon);
    checkRounds(rounds, 1);
    return new Privacy(
        clipNorm, Accountant.noiseFor(epsilon, delta, rounds), epsilon, delta, rounds);
  }

  private static void checkRounds(int rounds, int fewest) {
    Checks.argument(
        rounds >= fewest && rounds <= MOST_ROUNDS,
        "rounds must be %d to %d, got %d",
        fewest,
        MOST_ROUNDS,
        rounds);
  }

  /** Returns the largest L2 norm of a client's update. */
  public double clipNorm() {
    return clipNorm;
  }

  /** Returns the standard deviation of the noise in the sum, in clipping norms. */
  public double noiseMultiplier() {
    return noiseMultiplier;
  }

  /** Returns the budget, which is infinite if only the noise was set. */
  public double epsilon() {
    return epsilon;
  }

  /** Returns the delta at which epsilon is stated. */
  public double delta() {
    return delta;
  }

  /** Returns the rounds that the budget pays for, or 0 if only the noise was set. */
  public int rounds() {
    return rounds;
  }

  /** Returns the epsilon that a client has spent after taking part in so many rounds. */
  public double epsilonAfter(int rounds) {
    checkRounds(rounds, 0);
    return Accountant.epsilon(rounds * Accountant.cost(noiseMultiplier), delta);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Privacy that
        && clipNorm == that.clipNorm
        && noiseMultiplier == that.noiseMultiplier
        && epsilon == that.epsilon
        && delta == that.delta
        && rounds == that.rounds;
  }

  @Override
  public int hashCode() {
    return Objects.hash(clipNorm, noiseMultiplier, epsilon, delta, rounds);
  }

  @Override
  public String toString() {
    return Checks.text(
        "Privacy(clipNorm %s, noiseMultiplier %s%s)",
        clipNorm,
        noiseMultiplier,
        rounds == 0
            ? ""
            : Checks.text(", epsilon %s, delta %s, rounds %d", epsilon, delta, rounds));
  }
}
