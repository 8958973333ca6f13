package org.groupsecagg.core.internal.policy;

import static org.groupsecagg.core.ErrorCode.BAD_SIGNATURE;
import static org.groupsecagg.core.ErrorCode.CONFIRMATION_MISSING;
import static org.groupsecagg.core.ErrorCode.CONFIRMATION_UNSAFE;
import static org.groupsecagg.core.ErrorCode.NOT_A_MEMBER;
import static org.groupsecagg.core.ErrorCode.OVERWEIGHT;
import static org.groupsecagg.core.ErrorCode.TWO_CLIENTS;
import static org.groupsecagg.core.ErrorCode.WEAKER_THAN_FEDERATION;

import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.jspecify.annotations.Nullable;

/**
 * The weakest round that a party takes part in. A lying server will pick exactly that round.
 *
 * @param fileVersion the version of the federation's file, or 0 without one
 * @param members the federation's identities, as hexadecimal public keys
 * @param minRange the narrowest clipping range
 * @param maxFailures failed trainings and evaluations after which a client stops taking part
 * @param maxWeight the largest share of a sum that one member may hold, colluders aside
 * @param privacy the least noise that a round must have
 * @param maskQueries whether a client answers queries under the mask, and in no other way
 */
public record Policy(
    int fileVersion,
    Set<String> members,
    int minSurvivors,
    int minColluders,
    boolean confirmSurvivors,
    double minRange,
    boolean hideMetrics,
    int maxFailures,
    double maxWeight,
    @Nullable Privacy privacy,
    boolean maskQueries) {

  public static final String SUM_OF_TWO =
      "in a sum of two, each client could compute the other's update from the average; use 3 or"
          + " more, or opt in with {allowTwoClients} on the server and on each client";

  /** Returns the policy of a party with no federation file. */
  public static Policy open(boolean allowTwoClients) {
    return lenient(0, Set.of(), allowTwoClients ? 2 : 3, 0, false, 0);
  }

  /** Returns a policy that leaves metrics, failures and weights open, as a version 1 file does. */
  public static Policy lenient(
      int fileVersion,
      Set<String> members,
      int survivors,
      int colluders,
      boolean confirm,
      double range) {
    return new Policy(
        fileVersion,
        members,
        survivors,
        colluders,
        confirm,
        range,
        false,
        Integer.MAX_VALUE,
        1,
        null,
        false);
  }

  /**
   * Adds a party's own settings, which may only be stricter.
   *
   * @throws IllegalArgumentException if its privacy would not hold
   */
  public Policy tightened(boolean alsoHideMetrics, @Nullable Privacy own) {
    if (own != null) {
      Checks.argument(
          !isFederation() || confirmSurvivors,
          "privacy needs a federation that confirms survivors; turn confirmSurvivors on in its"
              + " file");
      Checks.argument(
          privacy == null || (Noise.of(own).isAtLeast(privacy) && budget(own) <= budget()),
          "this privacy setting is weaker than the federation's; leave it unset to follow the"
              + " file");
    }
    return new Policy(
        fileVersion,
        members,
        minSurvivors,
        minColluders,
        confirmSurvivors,
        minRange,
        hideMetrics || alsoHideMetrics,
        maxFailures,
        maxWeight,
        own == null ? privacy : own,
        maskQueries);
  }

  /** Returns this policy for a client that answers queries only under the mask. */
  public Policy maskingQueries() {
    return new Policy(
        fileVersion,
        members,
        minSurvivors,
        minColluders,
        confirmSurvivors,
        minRange,
        hideMetrics,
        maxFailures,
        maxWeight,
        privacy,
        true);
  }

  /** Returns the most privacy that may be spent, in concentrated differential privacy. */
  public double budget() {
    return privacy == null ? Double.POSITIVE_INFINITY : budget(privacy);
  }

  private static double budget(Privacy privacy) {
    return Accountant.limit(privacy.epsilon(), privacy.delta());
  }

  public boolean isFederation() {
    return !members.isEmpty();
  }

  /** Returns whether the file also guards metrics, failures, weights and integer tensors. */
  public boolean isStrictFederation() {
    return fileVersion >= 2;
  }

  /**
   * Returns whether the file leaves the server no choice in what is summed: it may neither have
   * updates clipped, nor pick the metric that weighs them.
   */
  public boolean fixesAggregation() {
    return fileVersion >= 3;
  }

  /** Returns whether changes are measured. A federation of version 1 keeps its fixed ranges. */
  public boolean letsRangesFollow() {
    return !isFederation() || isStrictFederation();
  }

  /** Returns the narrowest range of a tensor. Whole numbers are seldom small, so theirs is wide. */
  public double narrowest(boolean integral) {
    return integral && isStrictFederation() ? Math.max(minRange, Scale.INTEGER_RANGE) : minRange;
  }

  /** Returns whether a round must confirm its survivors. With U = K only one list is possible. */
  public boolean confirms(RoundParameters parameters, WireVersion version) {
    boolean oneList = parameters.survivors() == parameters.clients();
    return confirmSurvivors
        && !(oneList && version.has(WireVersion.Capability.IMPLIED_CONFIRMATION));
  }

  /** Refuses parameters that no round under this policy may have. */
  public void check(RoundParameters parameters) {
    check(parameters, confirmSurvivors, WireVersions.NEWEST);
  }

  /** Refuses a round that is weaker than this policy. */
  public void check(RoundParameters parameters, boolean confirm, WireVersion version) {
    // Check 20: either of two clients can subtract its own update from their sum. A
    // federation always demands three, which the next check enforces.
    Checks.require(
        parameters.survivors() >= minSurvivors || isFederation(), TWO_CLIENTS, SUM_OF_TWO);
    // Check 21: the masks withstand only as many colluders as the round was built for.
    Checks.require(
        parameters.survivors() >= minSurvivors && parameters.colluders() >= minColluders,
        WEAKER_THAN_FEDERATION,
        "the round has %s, but the federation demands at least %d survivors and %d colluders; give"
            + " the server the same federation file",
        parameters,
        minSurvivors,
        minColluders);
    // Check 22: without signatures, a server could get the sums of two lists and subtract them.
    Checks.require(
        confirm || !confirms(parameters, version),
        CONFIRMATION_MISSING,
        "the federation demands confirmed survivors and the server does not confirm them; give the"
            + " server the same federation file");
    // Check 23: two lists with U signatures each must have an honest signer in common.
    Checks.require(
        !confirm || 2 * parameters.survivors() > parameters.clients() + parameters.colluders(),
        CONFIRMATION_UNSAFE,
        "confirmed survivors need more than (clients + colluders) / 2 survivors, but the round has"
            + " %s; raise {survivors} to %d",
        parameters,
        (parameters.clients() + parameters.colluders()) / 2 + 1);
  }

  /** Refuses a client that is no member, or whose key and count are not its own. */
  public void check(Member member, Envelope envelope) {
    if (!isFederation()) {
      return;
    }
    // Check 28: a server could otherwise surround one client with clients of its own making.
    Checks.require(
        member.identity().length > 0,
        NOT_A_MEMBER,
        "a client is not a member of the federation, since it has no identity; start it with the"
            + " federation file and its identity: in Python, groupsecagg-federation and"
            + " groupsecagg-identity in --node-config");
    Checks.require(
        members.contains(HexFormat.of().formatHex(member.identity())),
        NOT_A_MEMBER,
        "a client is not a member of the federation; add its public key to everyone's federation"
            + " file, and give it its identity");
    // Check 29: a server that swapped a member's key could open the shares that are sent to it.
    Checks.require(
        member.isSigned(envelope),
        BAD_SIGNATURE,
        "a member's round key or example count does not match its signature: it was swapped or"
            + " replayed; check the server");
  }

  /** Check 38: once colluders subtract theirs, a sum with one heavy member is nearly its update. */
  public void checkWeights(List<Double> examples, int colluders) {
    List<Double> rising = examples.stream().sorted().toList();
    double heaviest = rising.get(rising.size() - 1);
    double others = rising.stream().limit(rising.size() - 1L - colluders).mapToDouble(n -> n).sum();
    double weight = heaviest / (heaviest + others);
    Checks.require(
        weight <= maxWeight,
        OVERWEIGHT,
        "one member holds %.1f%% of the weight, with the %d largest other counts left out, and the"
            + " federation allows %.1f%%; cap its num-examples, or raise maxWeight",
        100 * weight,
        colluders,
        100 * maxWeight);
  }
}
