package org.groupsecagg.core.internal.protocol;

import java.util.HexFormat;
import java.util.Set;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.keys.SigningKey;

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
    Set<String> members) {
  public static final String TWO_CLIENTS =
      "in a sum of two, each client could compute the other's update from the average; use 3 or"
          + " more, or opt in with allowTwoClients() on the server and on each client, or with"
          + " --allow-two-clients";

  /** The policy of a party with no federation file. */
  public static Policy open(boolean allowTwoClients) {
    return new Policy(allowTwoClients ? 2 : 3, 0, false, 0, Set.of());
  }

  public boolean pinned() {
    return !members.isEmpty();
  }

  /** Refuses terms weaker than this policy. */
  public void check(Terms terms, boolean confirm) {
    Checks.require(terms.survivors() >= minSurvivors || pinned(), TWO_CLIENTS);
    Checks.require(
        terms.survivors() >= minSurvivors && terms.colluders() >= minColluders,
        "the round has %s, but the federation demands at least %d survivors and %d colluders; give"
            + " the server the same federation file",
        terms,
        minSurvivors,
        minColluders);
    Checks.require(
        confirm || !confirmSurvivors,
        "the federation demands confirmed survivors and the server does not confirm them; give the"
            + " server the same federation file");
    Checks.require(
        !confirm || terms.allowsConfirmation(),
        "confirmed survivors need more than (clients + colluders) / 2 survivors, but the round has"
            + " %s; raise survivors to %d",
        terms,
        (terms.clients() + terms.colluders()) / 2 + 1);
  }

  /** Refuses a range narrower than this policy's. */
  void checkRange(double range) {
    Checks.require(
        !(range < minRange),
        "the round clips to %s, but the federation demands a range of at least %s; set a wider"
            + " range on the server",
        range,
        minRange);
  }

  /** Refuses a client that is no member, or whose key and count are not its own. */
  void check(Member member, RoundId round) {
    if (pinned()) {
      Checks.require(
          members.contains(HexFormat.of().formatHex(member.identity())),
          "a client is not a member of the federation; add its public key to everyone's federation"
              + " file, and give it its identity");
      Checks.require(
          SigningKey.verify(member.identity(), member.statement(round), member.signature()),
          "a member's round key or example count does not match its signature: it was swapped or"
              + " replayed; check the server");
    }
  }
}
