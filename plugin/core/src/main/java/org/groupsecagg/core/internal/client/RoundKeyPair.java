package org.groupsecagg.core.internal.client;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.VERSION_TOO_OLD;

import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.RoundId;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;

/**
 * A fresh key pair, which serves one mask request.
 *
 * @param round the round in which it was announced
 * @param announcements what the client said with it, in each version that the round may choose
 */
record RoundKeyPair(
    AgreementKey key, RoundId round, Map<WireVersion, KeyAnnouncement> announcements) {
  /** Announces a key in every version of the invitation that can carry the update. */
  static RoundKeyPair forThisRound(
      ClientSettings settings, Invitation invitation, Contribution update) {
    RoundKeyPair pair = fresh(invitation.round());
    boolean fits =
        update.schema().tensors().stream()
            .map(UpdateSchema.Tensor::name)
            .noneMatch(
                name ->
                    update.tensor(name).largestChange()
                        > invitation.proposed().getOrDefault(name, Double.POSITIVE_INFINITY));
    for (WireVersion version : invitation.versions()) {
      if (settings.pads() != null
          && version.has(WireVersion.Capability.REFINEMENT)
          && !pair.announcements.isEmpty()) {
        break; // A pad serves one sum, so its ranges must be predicted as in the older versions.
      }
      try {
        pair.announce(settings, version, update, fits, false);
      } catch (SecureAggregationException e) {
        // Pads that are too short for this version may have been long enough for an older one.
        if (pair.announcements.isEmpty()) {
          throw e;
        }
      }
    }
    Checks.require(
        !pair.announcements.isEmpty(),
        VERSION_TOO_OLD,
        "the reply has other tensors than the global model, or a fractional example count; use the"
            + " same architecture everywhere, or upgrade the server to GroupSecAgg 0.2.0 or later");
    return pair;
  }

  /** Announces a key for a later round, with this round's schema and count as a guess. */
  static Optional<RoundKeyPair> forLaterRound(
      ClientSettings settings, Envelope now, Contribution update) {
    RoundKeyPair pair = fresh(now.round());
    try {
      pair.announce(settings, now.version(), update, true, true);
      return Optional.of(pair);
    } catch (SecureAggregationException e) {
      return Optional.empty(); // No pad is left. The reply to the next invitation says so.
    }
  }

  private static RoundKeyPair fresh(RoundId round) {
    return new RoundKeyPair(new AgreementKey(), round, new TreeMap<>(WireVersions.BY_AGE));
  }

  private void announce(
      ClientSettings settings,
      WireVersion version,
      Contribution update,
      boolean fits,
      boolean ahead) {
    Optional<UpdateSchema> schema = version.schemaFor(update).filter(version::carries);
    if (schema.isPresent()) {
      Member member =
          Member.unsigned(
                  key.publicKey(), update.examples(), settings.policy().hideMetrics(), ahead)
              .signed(new Envelope(round, version), settings.identity());
      PadStore pads = settings.pads();
      announcements.put(
          version,
          new KeyAnnouncement(
              member,
              pads == null ? null : pads.offer(version.mostSymbols(schema.get())),
              new KeyAnnouncement.Offer(schema.get(), fits)));
    }
  }

  /** Check 11: a server must not choose a version that this client left out of its announcement. */
  KeyAnnouncement announcement(WireVersion version) {
    Checks.require(
        announcements.containsKey(version),
        VERSION_TOO_OLD,
        "the round is in version %s of the protocol, which this client did not offer; check the"
            + " server",
        version);
    return requireNonNull(announcements.get(version));
  }

  Map<WireVersion, Packet> encode() {
    Map<WireVersion, Packet> packets = new TreeMap<>(WireVersions.BY_AGE);
    announcements.forEach(
        (version, its) -> packets.put(version, its.encode(new Envelope(round, version))));
    return packets;
  }

  void erase() {
    key.erase();
  }
}
