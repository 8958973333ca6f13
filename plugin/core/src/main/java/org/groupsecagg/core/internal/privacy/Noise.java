package org.groupsecagg.core.internal.privacy;

import org.groupsecagg.core.Privacy;

/**
 * The differential privacy of a round.
 *
 * @param clipNorm the L2 norm to which each client clips its update
 * @param multiplier the noise that the fewest honest survivors carry together, in clipping norms
 */
public record Noise(double clipNorm, double multiplier) {
  public static Noise of(Privacy privacy) {
    return new Noise(privacy.clipNorm(), privacy.noiseMultiplier());
  }

  /** Returns whether this is no less noise, and no larger a norm, than a party demands. */
  public boolean isAtLeast(Privacy demanded) {
    return multiplier >= demanded.noiseMultiplier() && clipNorm <= demanded.clipNorm();
  }

  /** Returns what a round costs in concentrated differential privacy. */
  public double cost() {
    return Accountant.cost(multiplier);
  }
}
