package org.groupsecagg.core.internal.client;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.groupsecagg.core.internal.encoding.Checksum;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.policy.CheckedMaskRequest;
import org.groupsecagg.core.internal.policy.MaskChecks;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.MaskedUpdate;
import org.groupsecagg.core.internal.wire.Packet;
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
    CheckedMaskRequest round =
        new MaskChecks(settings.policy(), invitation, announced, update).check(request, in.hash());
    invitation.cost().ifPresent(settings.charge());
    Step step = request.isPairwise() ? maskPairwise(round) : mask(round);
    try {
      // Masking takes time, so the deadline is checked again as the reply leaves.
      MaskChecks.checkDeadline(request);
    } catch (RuntimeException e) {
      step.next().erase();
      throw e;
    }
    return step;
  }

  /** Sends the update under a fresh mask, and each peer its share of the keys behind that mask. */
  private Step mask(CheckedMaskRequest round) {
    Workers workers = settings.workers();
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
      Symbols vector = encode(round);
      Symbols ownTerm = Engine.maskAndKeep(round.scheme, round.self, keys.own(), vector, workers);
      return new Step(
          new Masked(
              settings, round, peers, ownTerm, update.examples(), keyPairAhead(round.request)),
          new MaskedUpdate(shares, vector).encode(round.request.envelope(), workers));
    } catch (RuntimeException | Error e) {
      peers.erase();
      throw e;
    }
  }

  /**
   * Sends the update under masks that its neighbours' cancel. That ends the round for this client.
   */
  private Step maskPairwise(CheckedMaskRequest round) {
    List<Seed> seeds = new ArrayList<>();
    try {
      for (int peer : ((Ring) round.scheme).neighbours(round.self)) {
        seeds.add(
            keyPair
                .key()
                .pairSeed(
                    round.self, peer, round.request.member(peer).publicKey(), round.transcript));
      }
      Symbols vector = encode(round);
      Engine.mask(round.scheme, round.self, seeds, vector, settings.workers());
      Packet reply =
          new MaskedUpdate(List.of(), vector).encode(round.request.envelope(), settings.workers());
      return new Step(new Answered(keyPairAhead(round.request)), reply);
    } finally {
      keyPair.erase();
      seeds.forEach(Seed::erase);
    }
  }

  /** Returns the weighted update as symbols, with its checksum and no mask yet. */
  private Symbols encode(CheckedMaskRequest round) {
    Symbols vector =
        Symbols.zeros(round.scheme.pieces() * round.scheme.pieceSize(round.encoder.symbols()));
    round.encoder.encode(
        update, round.request.weight(update.examples()), vector, settings.workers());
    update.checkUnchanged();
    Checksum.append(vector, round.transcript, settings.workers());
    return vector;
  }

  /** Returns a key pair for a later round, if the server asked for one. */
  private Optional<RoundKeyPair> keyPairAhead(MaskRequest request) {
    return invitation.wantsKeyAhead() && request.has(WireVersion.Capability.KEYS_AHEAD)
        ? RoundKeyPair.forLaterRound(settings, request.envelope(), update)
        : Optional.empty();
  }

  @Override
  public void erase() {
    keyPair.erase();
  }
}
