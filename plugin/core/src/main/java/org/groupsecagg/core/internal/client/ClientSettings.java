package org.groupsecagg.core.internal.client;

import java.util.Map;
import java.util.function.DoubleConsumer;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.wire.Invitation;
import org.jspecify.annotations.Nullable;

/**
 * How a client takes part.
 *
 * @param privacy the least noise that it accepts
 * @param charge records a round's privacy cost before a masked update leaves, or refuses the round
 */
public record ClientSettings(
    Policy policy,
    @Nullable SigningKey identity,
    @Nullable PadStore pads,
    boolean hideMetrics,
    @Nullable Privacy privacy,
    DoubleConsumer charge,
    Workers workers) {

  /** Returns the privacy cost at which a client with this setting stops. */
  public static double limit(@Nullable Privacy privacy) {
    return privacy == null
        ? Double.POSITIVE_INFINITY
        : Accountant.limit(privacy.epsilon(), privacy.delta());
  }

  /** Returns the invitation with this client's own demands added, or refuses it. */
  Invitation admit(Invitation invitation, boolean training) {
    Noise noise = invitation.noise();
    boolean hide = hideMetrics || noise != null;
    boolean second = hide || privacy != null || policy.rules().strict();
    Checks.require(
        !second || invitation.newest() > 1,
        "this client's settings need version 2 of the protocol; upgrade the server to GroupSecAgg"
            + " 0.2.0 or later");
    Checks.require(
        training || (noise == null && privacy == null),
        "this client evaluates nothing under differential privacy; evaluate on the server's data");
    // Noise hides failures, so a token amount would let a sum of U be one update and U-1 failures.
    Checks.require(
        noise == null || privacy != null || !policy.isFederation(),
        "a member adds only noise that it agreed to; put privacy in the federation file, or set it"
            + " on each client");
    if (privacy != null) {
      Checks.require(
          noise != null
              && noise.multiplier() >= privacy.noiseMultiplier()
              && noise.clipNorm() <= privacy.clipNorm(),
          "this client demands a noise multiplier of at least %s and a clipping norm of at most %s;"
              + " give the server the same privacy setting",
          privacy.noiseMultiplier(),
          privacy.clipNorm());
    }
    return new Invitation(
        invitation.round(),
        second ? 2 : invitation.oldest(),
        invitation.newest(),
        invitation.ahead() && training,
        noise,
        hide || policy.isFederation() ? Map.of() : invitation.proposed());
  }
}
