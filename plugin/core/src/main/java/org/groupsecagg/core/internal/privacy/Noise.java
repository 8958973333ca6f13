package org.groupsecagg.core.internal.privacy;

import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;
import org.jspecify.annotations.Nullable;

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

  /** Returns what a round costs in concentrated differential privacy. */
  public double cost() {
    return Accountant.cost(multiplier);
  }

  public static void write(@Nullable Noise noise, PacketWriter out) {
    out.flag(noise != null);
    if (noise != null) {
      out.f64(noise.clipNorm).f64(noise.multiplier);
    }
  }

  public static @Nullable Noise read(PacketReader in) {
    try {
      return in.flag() ? of(Privacy.of(in.f64(), in.f64())) : null;
    } catch (IllegalArgumentException e) {
      throw Checks.refusal(
          "the server's settings are impossible: %s", String.valueOf(e.getMessage()));
    }
  }
}
