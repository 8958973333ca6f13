package org.groupsecagg.core.internal.client;

import java.util.HashMap;
import java.util.Map;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.ExactEncoder;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Greeting;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.RoundId;
import org.jspecify.annotations.Nullable;

/** A fresh key, and the hello that announces it in each version. It serves one mask request. */
final class RoundKeyPair {
  private final AgreementKey publicKey = new AgreementKey();
  private final Map<Integer, KeyAnnouncement> announcements = new HashMap<>();
  private final RoundId round;

  private RoundKeyPair(RoundId round) {
    this.round = round;
  }

  /** Offers a contribution in every version that can carry it. */
  static RoundKeyPair of(
      ClientSettings settings, Invitation invitation, Contribution contribution) {
    RoundKeyPair offer = new RoundKeyPair(invitation.round());
    UpdateSchema whole = contribution.wholeModel();
    double examples = contribution.examples();
    if (invitation.oldest() == 1 && whole != null && examples == Math.rint(examples)) {
      int symbols = (int) whole.sizes().parameters() + whole.tensors().size() + 1;
      offer.announcements.put(
          1,
          new KeyAnnouncement(
              offer.member(settings, 1, examples, false, false),
              pads(settings, symbols),
              true,
              whole));
    }
    if (invitation.newest() > 1) {
      try {
        offer.addSecond(
            settings, contribution.schema(), examples, fits(invitation, contribution), false);
      } catch (SecureAggregationException e) {
        // Pads may be long enough for version 1 alone.
        if (offer.announcements.isEmpty()) {
          throw e;
        }
      }
    }
    Checks.require(
        !offer.announcements.isEmpty(),
        "the reply has other tensors than the global model, or a fractional example count; use the"
            + " same architecture everywhere, or upgrade the server to GroupSecAgg 0.2.0 or later");
    return offer;
  }

  /** Offers the same form and count for a later round. */
  static RoundKeyPair ahead(
      ClientSettings settings, Invitation invitation, UpdateSchema schema, double examples) {
    RoundKeyPair offer = new RoundKeyPair(invitation.round());
    offer.addSecond(settings, schema, examples, true, true);
    return offer;
  }

  private void addSecond(
      ClientSettings settings, UpdateSchema schema, double examples, boolean fits, boolean ahead) {
    announcements.put(
        2,
        new KeyAnnouncement(
            member(settings, 2, examples, settings.hideMetrics(), ahead),
            pads(settings, ExactEncoder.mostSymbols(schema)),
            fits,
            schema));
  }

  private Member member(
      ClientSettings settings, int version, double examples, boolean hides, boolean ahead) {
    return Member.unsigned(publicKey.publicKey(), examples, hides, ahead)
        .signed(new Envelope(round, version), settings.identity());
  }

  private static PadStore.@Nullable State pads(ClientSettings settings, int symbols) {
    PadStore pads = settings.pads();
    return pads == null ? null : pads.offer(symbols);
  }

  private static boolean fits(Invitation invitation, Contribution contribution) {
    return contribution.schema().tensors().stream()
        .map(UpdateSchema.Tensor::name)
        .noneMatch(
            name ->
                contribution.largest(name)
                    > invitation.proposed().getOrDefault(name, Double.POSITIVE_INFINITY));
  }

  RoundId round() {
    return round;
  }

  AgreementKey publicKey() {
    return publicKey;
  }

  /** Returns the hello of a version, or refuses a version that was not offered. */
  KeyAnnouncement announcement(int version) {
    KeyAnnouncement announcement = announcements.get(version);
    if (announcement == null) {
      throw Checks.refusal(
          "the round is in version %d of the protocol, which this client did not offer; check the"
              + " server",
          version);
    }
    return announcement;
  }

  Greeting encode() {
    return new Greeting(encode(1), encode(2));
  }

  private @Nullable Packet encode(int version) {
    KeyAnnouncement announcement = announcements.get(version);
    return announcement == null ? null : announcement.encode(new Envelope(round, version));
  }
}
