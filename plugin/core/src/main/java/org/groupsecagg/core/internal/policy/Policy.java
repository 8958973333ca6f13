package org.groupsecagg.core.internal.policy;

import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Member;
import org.jspecify.annotations.Nullable;

/**
 * The weakest round that a party takes part in.
 *
 * @param minRange the narrowest clipping range; one that clips most values reveals their signs
 * @param members the pinned identities, as hexadecimal public keys; empty without a federation
 */
public record Policy(
    int minSurvivors,
    int minColluders,
    boolean confirmSurvivors,
    double minRange,
    Set<String> members,
    Rules rules) {
  public static final String TWO_CLIENTS =
      "in a sum of two, each client could compute the other's update from the average; use 3 or"
          + " more, or opt in with allowTwoClients() on the server and on each client, or with"
          + " --allow-two-clients";

  /** The policy of a party with no federation file. */
  public static Policy open(boolean allowTwoClients) {
    return new Policy(allowTwoClients ? 2 : 3, 0, false, 0, Set.of(), Rules.NONE);
  }

  /**
   * Returns the privacy in force: a party's own, which may only be stricter, or the federation's.
   *
   * @throws IllegalArgumentException if it would not hold
   */
  public @Nullable Privacy privacy(@Nullable Privacy own) {
    Privacy agreed = rules.privacy();
    if (own == null) {
      return agreed;
    }
    Checks.argument(
        !isFederation() || confirmSurvivors,
        "privacy needs a federation that confirms survivors; turn confirmSurvivors on in its file");
    Checks.argument(
        agreed == null
            || (own.noiseMultiplier() >= agreed.noiseMultiplier()
                && own.clipNorm() <= agreed.clipNorm()
                && Accountant.limit(own.epsilon(), own.delta())
                    <= Accountant.limit(agreed.epsilon(), agreed.delta())),
        "this privacy setting is weaker than the federation's; leave it unset to follow the file");
    return own;
  }

  /** Returns whether changes are measured. A federation of version 1 keeps its fixed ranges. */
  public boolean letsRangesFollow() {
    return !isFederation() || rules.strict();
  }

  public boolean isFederation() {
    return !members.isEmpty();
  }

  /** Returns whether a round confirms its survivors. With U = K only one list is possible. */
  public boolean confirms(RoundParameters parameters, int version) {
    return confirmSurvivors && (version == 1 || parameters.survivors() < parameters.clients());
  }

  /** Refuses terms that no round under this policy may have. */
  public void check(RoundParameters parameters) {
    check(parameters, confirmSurvivors, Envelope.NEWEST);
  }

  /** Refuses terms weaker than this policy. */
  public void check(RoundParameters parameters, boolean confirm, int version) {
    Checks.require(parameters.survivors() >= minSurvivors || isFederation(), TWO_CLIENTS);
    Checks.require(
        parameters.survivors() >= minSurvivors && parameters.colluders() >= minColluders,
        "the round has %s, but the federation demands at least %d survivors and %d colluders; give"
            + " the server the same federation file",
        parameters,
        minSurvivors,
        minColluders);
    Checks.require(
        confirm || !confirms(parameters, version),
        "the federation demands confirmed survivors and the server does not confirm them; give the"
            + " server the same federation file");
    Checks.require(
        !confirm || parameters.allowsConfirmation(),
        "confirmed survivors need more than (clients + colluders) / 2 survivors, but the round has"
            + " %s; raise survivors to %d",
        parameters,
        (parameters.clients() + parameters.colluders()) / 2 + 1);
  }

  /** Returns the narrowest range of a tensor. Whole numbers are seldom small, so theirs is wide. */
  public double narrowest(boolean integral) {
    return integral && rules.strict() ? Math.max(minRange, Scale.INTEGER_RANGE) : minRange;
  }

  public void checkRanges(VectorLayout layout) {
    List<UpdateSchema.Tensor> tensors = layout.schema().tensors();
    for (int i = 0; i < Math.min(tensors.size(), layout.scales().size()); i++) {
      double range = layout.scales().get(i).range();
      double narrowest = narrowest(tensors.get(i).integral());
      Checks.require(
          !(range < narrowest),
          "the round clips to %s, but the federation demands a range of at least %s; set a wider"
              + " range on the server",
          range,
          narrowest);
    }
  }

  /** Refuses a sum that is nearly one client's update, once colluders have subtracted theirs. */
  public void checkWeights(List<Double> examples, int colluders) {
    Optional<String> fault = overweight(examples, colluders);
    if (fault.isPresent()) {
      throw new SecureAggregationException(fault.get());
    }
  }

  /** Says why the heaviest of these counts is too heavy, if it is. */
  public Optional<String> overweight(List<Double> examples, int colluders) {
    List<Double> rising = examples.stream().sorted().toList();
    double heaviest = rising.get(rising.size() - 1);
    double others = rising.stream().limit(rising.size() - 1L - colluders).mapToDouble(n -> n).sum();
    double weight = heaviest / (heaviest + others);
    return weight <= rules.maxWeight()
        ? Optional.empty()
        : Optional.of(
            Checks.text(
                "one member holds %.1f%% of the weight, with the %d largest other counts left out,"
                    + " and the federation allows %.1f%%; cap its num-examples, or raise maxWeight",
                100 * weight, colluders, 100 * rules.maxWeight()));
  }

  /** Refuses a client that is no member, or whose key and count are not its own. */
  public void check(Member member, Envelope envelope) {
    if (isFederation()) {
      Checks.require(
          member.identity().length > 0,
          "a client is not a member of the federation, since it has no identity; start it with the"
              + " federation file and its identity: in Python, groupsecagg-federation and"
              + " groupsecagg-identity in --node-config");
      Checks.require(
          members.contains(HexFormat.of().formatHex(member.identity())),
          "a client is not a member of the federation; add its public key to everyone's federation"
              + " file, and give it its identity");
      Checks.require(
          SigningKey.verify(member.identity(), member.statement(envelope), member.signature()),
          "a member's round key or example count does not match its signature: it was swapped or"
              + " replayed; check the server");
    }
  }
}
