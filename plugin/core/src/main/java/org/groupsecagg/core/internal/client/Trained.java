package org.groupsecagg.core.internal.client;

import java.util.List;
import java.util.Optional;
import org.groupsecagg.core.internal.encoding.Checksum;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.policy.CheckedMaskRequest;
import org.groupsecagg.core.internal.policy.MaskChecks;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.MaskedUpdate;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.WireVersion;

/** The client holds its update, and has announced its public key. It waits for the mask request. */
record Trained(
    ClientSettings settings, Invitation invitation, RoundKeyPair keyPair, Contribution update)
    implements ClientState.Waiting {
  @Override
  public Kind due() {
    return Kind.MASK_REQUEST;
  }

  /** The mask request chooses among the versions that this client announced. */
  @Override
  public Envelope expected(Envelope given) {
    return new Envelope(invitation.round(), given.version());
  }

  @Override
  public Step take(PacketReader in) {
    KeyAnnouncement announced = keyPair.announcement(in.envelope().version());
    MaskRequest request = MaskRequest.decode(in, announced.schema());
    return mask(
        new MaskChecks(settings.policy(), invitation, announced, update).check(request, in.hash()));
  }

  /** Sends the update under a fresh mask, and each peer its share of the keys behind that mask. */
  private Step mask(CheckedMaskRequest round) {
    Workers workers = settings.workers();
    invitation.cost().ifPresent(settings.charge());
    int pieceSize = round.scheme.pieceSize(round.encoder.symbols());
    PadStore pads = settings.pads();
    RoundKeys keys =
        pads == null
            ? RoundKeys.fresh(round.scheme, round.self, pieceSize, workers)
            : pads.spend(round.request.pad());
    PeerChannels peers = new PeerChannels(round, keys);
    try {
      List<EncryptedShare> shares = peers.seal(keyPair.key(), update.examples());
      keyPair.erase();
      Symbols vector = Symbols.zeros(round.scheme.pieces() * pieceSize);
      round.encoder.encode(update, round.request.weight(update.examples()), vector, workers);
      update.checkUnchanged();
      Checksum.append(vector, round.transcript, workers);
      Symbols ownTerm = Engine.maskAndKeep(round.scheme, round.self, keys.own(), vector, workers);
      return new Step(
          new Masked(
              settings, round, peers, ownTerm, update.examples(), nextKeyPair(round.request)),
          new MaskedUpdate(shares, vector).encode(round.request.envelope(), workers));
    } catch (RuntimeException | Error e) {
      peers.erase();
      throw e;
    }
  }

  /** Returns a key pair for a later round, if the server asked for one. */
  private Optional<RoundKeyPair> nextKeyPair(MaskRequest request) {
    return invitation.wantsKeyAhead() && request.has(WireVersion.Capability.KEYS_AHEAD)
        ? RoundKeyPair.forLaterRound(settings, request.envelope(), update)
        : Optional.empty();
  }

  @Override
  public void erase() {
    keyPair.erase();
  }
}
