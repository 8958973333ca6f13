package org.groupsecagg.core.internal.client;

import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoders.VectorEncoder;
import org.groupsecagg.core.internal.encoding.Checksum;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.keys.Secret;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.policy.CheckedMaskRequest;
import org.groupsecagg.core.internal.policy.MaskChecks;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;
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
    checkInfinities(request.layout());
    invitation.cost().ifPresent(settings.charge());
    HeldUpdate held = new HeldUpdate(update, new HashMap<>());
    try {
      Step step = request.isPairwise() ? maskPairwise(round, held) : mask(round, held);
      // Masking takes time, so the deadline is checked again as the reply leaves. Only a pairwise
      // round
      // needs one, and its next state holds no other secret.
      MaskChecks.checkDeadline(request.deadline());
      return step;
    } catch (RuntimeException | Error e) {
      held.erase();
      throw e;
    }
  }

  /**
   * Check 17: only a refinable sum can replace an infinity, and whether the app did so depends on
   * the data.
   */
  private void checkInfinities(VectorLayout layout) {
    for (UpdateSchema.Tensor tensor : layout.schema().tensors()) {
      if (!layout.refinable() && update.tensor(tensor.name()).replacesInfinity()) {
        settings.countFailure().run();
        throw settings.policy().hideMetrics()
            ? Checks.refusal(
                UNUSABLE_UPDATE,
                "the reply replaces an infinity of the global model, which this round cannot"
                    + " average; start from finite values")
            : Checks.refusal(
                UNUSABLE_UPDATE,
                "tensor '%s' is not finite in the global model where the reply is, which cannot be"
                    + " averaged with pads, a set range or an older release; start from finite"
                    + " values there",
                tensor.name());
      }
    }
  }

  /** Sends the update under a fresh mask, and each peer its share of the keys behind that mask. */
  private Step mask(CheckedMaskRequest round, HeldUpdate held) {
    Workers workers = settings.workers();
    long pieceSize = round.scheme.pieceSize(round.encoder.symbols());
    PadStore pads = settings.pads();
    RoundKeys keys =
        pads == null
            ? RoundKeys.fresh(round.scheme, round.self, pieceSize, workers)
            : pads.spend(round.request.pad());
    PeerChannels peers = new PeerChannels(round, keys);
    try {
      List<EncryptedShare> shares =
          peers.seal(
              peer -> agree(round, peer, keys.link(peer), held, AgreementKey.Agreement::channel),
              update.examples());
      keyPair.erase();
      Segments vector = encode(round);
      Segments ownTerm = Engine.maskAndKeep(round.scheme, round.self, keys.own(), vector, workers);
      return new Step(
          new Masked(
              settings,
              round,
              peers,
              ownTerm,
              update.examples(),
              Optional.of(held).filter(its -> round.request.layout().refinable()),
              keyPairAhead(round.request)),
          new MaskedUpdate(shares, vector).encode(round.request.envelope(), workers));
    } catch (RuntimeException | Error e) {
      peers.erase();
      throw e;
    }
  }

  /** Sends the update under masks that its neighbours' cancel. No answer is needed. */
  private Step maskPairwise(CheckedMaskRequest round, HeldUpdate held) {
    List<Seed> seeds = new ArrayList<>();
    try {
      for (int peer : ((Ring) round.scheme).neighbours(round.self)) {
        seeds.add(agree(round, peer, Secret.none(), held, AgreementKey.Agreement::pairSeed));
      }
      Segments vector = encode(round);
      Engine.mask(round.scheme, round.self, seeds, vector, settings.workers());
      Packet reply =
          new MaskedUpdate(List.of(), vector).encode(round.request.envelope(), settings.workers());
      Optional<RoundKeyPair> next = keyPairAhead(round.request);
      return new Step(
          round.request.layout().refinable()
              ? new Summed(settings, round, round.wholeCohort(), held, next)
              : new Answered(next),
          reply);
    } finally {
      keyPair.erase();
      seeds.forEach(Seed::erase);
    }
  }

  /**
   * Agrees on a key with a peer, and keeps a second secret with the update if the sum may be
   * refined.
   */
  private <K> K agree(
      CheckedMaskRequest round,
      int peer,
      Secret link,
      HeldUpdate held,
      Function<AgreementKey.Agreement, K> key) {
    byte[] peerKey = round.request.member(peer).publicKey();
    try (AgreementKey.Agreement agreement =
        keyPair.key().with(round.self, peer, peerKey, link, round.transcript)) {
      if (round.request.layout().refinable()) {
        held.secrets().put(peer, agreement.forRefinement());
      }
      return key.apply(agreement);
    }
  }

  private Segments encode(CheckedMaskRequest round) {
    return encode(update, round, round.encoder, round.scheme, round.transcript, settings.workers());
  }

  /** Returns the weighted update as symbols, with its checksum and no mask yet. */
  static Segments encode(
      Contribution update,
      CheckedMaskRequest round,
      VectorEncoder encoder,
      Scheme scheme,
      byte[] transcript,
      Workers workers) {
    Segments vector = Segments.zeros(round.request.segmentation(scheme, encoder).ofUpdate());
    encoder.encode(update, round.request.weight(round.self, update.examples()), vector, workers);
    update.checkUnchanged();
    Checksum.append(vector, transcript, workers);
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
