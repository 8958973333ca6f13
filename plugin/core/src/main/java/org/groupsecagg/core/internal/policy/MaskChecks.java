package org.groupsecagg.core.internal.policy;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.HashSet;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.ClientSettings;
import org.groupsecagg.core.internal.client.PadStore;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Member;

/** What a client verifies before it masks. */
public final class MaskChecks {
  private MaskChecks() {}

  /** Checks the request against what the client knows, and returns its index in the cohort. */
  public static int check(
      MaskRequest request,
      ClientSettings settings,
      Invitation invitation,
      KeyAnnouncement announcement,
      Contribution own) {
    RoundParameters parameters = request.parameters();
    int version = request.envelope().version();
    settings.policy().check(parameters, request.confirm(), version);
    settings.policy().checkRanges(request.layout());
    Checks.require(
        !request.confirm() || settings.identity() != null,
        "the server confirms survivors, which needs an identity; give this client its identity and"
            + " the federation file");
    Checks.require(
        MessageDigest.isEqual(request.model(), own.modelDigest(version)),
        "this client was sent a different global model or configuration than the round is for; give"
            + " the server and clients the same federation file or none, and send all clients the"
            + " same");
    Checks.require(
        request.members().size() >= parameters.survivors(),
        "the cohort of %d is smaller than the %d survivors needed; check the server",
        request.members().size(),
        parameters.survivors());
    int self = findSelf(request, settings.policy(), announcement.member());
    PadStore.State pads = announcement.pads();
    Checks.require(
        pads == null
            ? request.padSet().isEmpty() && request.members().size() == parameters.clients()
            : request.padSet().equals(pads.set())
                && parameters.equals(pads.parameters())
                && self == pads.index(),
        "the round does not match this client's keys; all clients must use seeds, or all the same"
            + " set of pads");
    if (version > 1) {
      checkSecondVersion(request, invitation, announcement.member(), own);
    }
    return self;
  }

  private static int findSelf(MaskRequest request, Policy policy, Member own) {
    int self = -1;
    Set<ByteBuffer> seen = new HashSet<>();
    for (Map.Entry<Integer, Member> entry : request.members().entrySet()) {
      Member member = entry.getValue();
      Checks.require(
          member.uniqueKeys().stream().allMatch(seen::add),
          "the cohort lists a client twice; check the server");
      Checks.require(
          member.ahead() == own.ahead(),
          "the cohort mixes hellos for this round with hellos sent ahead; check the server");
      policy.check(member, request.envelope());
      // In a colluder's place under its own name, a second instance of a client could sign twice.
      if (member.sameAs(own)) {
        self = entry.getKey();
      }
    }
    Checks.require(
        self >= 0,
        "the cohort lacks this client's key, identity and example count: they were swapped; check"
            + " the server");
    return self;
  }

  private static void checkSecondVersion(
      MaskRequest request, Invitation invitation, Member self, Contribution own) {
    UpdateSchema schema = request.layout().schema();
    Checks.require(
        Objects.equals(request.layout().noise(), invitation.noise()),
        "the round's noise is not that of its invitation; check the server");
    Checks.require(
        own.schema().fills(schema),
        "the reply's tensors or metrics are not those that the round is for; it joins again next"
            + " round");
    Checks.require(
        schema.metrics().isEmpty() || request.members().values().stream().allMatch(Member::hides),
        "the round sums metrics with clients that show theirs, which would expose the rest; check"
            + " the server");
    Checks.require(
        own.examples() <= MaskRequest.GROWTH * self.examples(),
        "its example count has more than doubled since the round was scaled; it joins again next"
            + " round");
  }

  public static Scheme scheme(MaskRequest request) {
    try {
      return request.scheme();
    } catch (IllegalArgumentException e) {
      throw Checks.refusal(
          "the server's settings are impossible: %s", String.valueOf(e.getMessage()));
    }
  }
}
