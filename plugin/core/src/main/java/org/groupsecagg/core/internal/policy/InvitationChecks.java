package org.groupsecagg.core.internal.policy;

import static org.groupsecagg.core.ErrorCode.EVALUATION_UNDER_NOISE;
import static org.groupsecagg.core.ErrorCode.NOISE_NOT_AGREED;
import static org.groupsecagg.core.ErrorCode.QUERIES_NOT_AGREED;
import static org.groupsecagg.core.ErrorCode.TOO_LITTLE_NOISE;
import static org.groupsecagg.core.ErrorCode.VERSION_TOO_OLD;

import java.util.List;
import java.util.Map;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.WireVersion;

/** What a client verifies before its app runs. */
public final class InvitationChecks {
  private InvitationChecks() {}

  /** Returns the invitation narrowed to what this client accepts, or refuses it. */
  public static Invitation check(Invitation invitation, Policy policy, Task task) {
    if (task == Task.QUERY) {
      return checkQuery(invitation, policy);
    }
    boolean training = task == Task.TRAIN;
    Noise noise = invitation.noise();
    Privacy demanded = policy.privacy();
    boolean hides = policy.hideMetrics() || noise != null;
    boolean needsHiding = hides || demanded != null || policy.isStrictFederation();
    List<WireVersion> versions =
        invitation.versions().stream()
            .filter(version -> !needsHiding || version.has(WireVersion.Capability.HIDDEN_METRICS))
            .toList();
    // Check 11: a server could otherwise fall back to a version in which metrics leave unmasked.
    Checks.require(
        !versions.isEmpty(),
        VERSION_TOO_OLD,
        "this client's settings need version 2 of the protocol; upgrade the server to GroupSecAgg"
            + " 0.2.0 or later");
    if (!training) {
      checkNoNoise(noise != null || demanded != null);
    }
    // Check 12: with noise, a client whose training fails sends a zero update and no refusal. A
    // server could ask for a token amount, make all but one client fail, and read that one's
    // update.
    // A client without a federation trusts the server anyway.
    Checks.require(
        noise == null || demanded != null || !policy.isFederation(),
        NOISE_NOT_AGREED,
        "a member adds only noise that it agreed to; put privacy in the federation file, or set it"
            + " on each client");
    if (demanded != null) {
      // Check 13: less noise, or a larger norm, would weaken the guarantee that the client set.
      Checks.require(
          noise != null && noise.isAtLeast(demanded),
          TOO_LITTLE_NOISE,
          "this client demands a noise multiplier of at least %s and a clipping norm of at most %s;"
              + " give the server the same privacy setting",
          demanded.noiseMultiplier(),
          demanded.clipNorm());
    }
    // Whether an update fits the proposed ranges is one bit of it. Without them it always fits.
    boolean tellsFit = !hides && !policy.isFederation();
    return new Invitation(
        invitation.round(),
        versions,
        invitation.wantsKeyAhead()
            && (training || versions.get(0).has(WireVersion.Capability.EVALUATION_KEYS_AHEAD)),
        noise,
        tellsFit ? invitation.proposed() : Map.of());
  }

  private static Invitation checkQuery(Invitation invitation, Policy policy) {
    List<WireVersion> versions =
        invitation.versions().stream()
            .filter(version -> version.has(WireVersion.Capability.QUERIES))
            .toList();
    // Check 11: an older version cannot say that its vector is a query's.
    Checks.require(
        !versions.isEmpty(),
        VERSION_TOO_OLD,
        "a sum of queries needs version 3 of the protocol; upgrade the server to GroupSecAgg 0.3.0"
            + " or later");
    checkNoNoise(invitation.noise() != null || policy.privacy() != null);
    // Check 43: exact totals are a disclosure of their own, which such a site has not agreed to by
    // agreeing to train.
    Checks.require(
        policy.maskQueries() || !(policy.hideMetrics() || policy.isFederation()),
        QUERIES_NOT_AGREED,
        "this client hides its metrics or has a federation, and has not agreed to sums of queries;"
            + " set {maskQueries} on it");
    return new Invitation(invitation.round(), versions, false, null, Map.of());
  }

  /** Check 9: metrics carry no noise, so they would undo the privacy of the updates. */
  public static void checkNoNoise(boolean underNoise) {
    Checks.require(
        !underNoise,
        EVALUATION_UNDER_NOISE,
        "this client evaluates nothing under differential privacy, and answers no query; evaluate"
            + " on the server's data");
  }
}
