package org.groupsecagg.core.internal.client;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntFunction;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Checksum;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.UpdateEncoder;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.keys.Secret;
import org.groupsecagg.core.internal.policy.MaskChecks;
import org.groupsecagg.core.internal.policy.SurvivorChecks;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Greeting;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;
import org.groupsecagg.core.internal.wire.UnmaskRequest;
import org.jspecify.annotations.Nullable;

/** A client's arithmetic for one round. {@link Client} keeps the steps in order. */
final class ClientRound {
  private final ClientSettings settings;
  private final Invitation invitation;
  private final Map<Integer, AgreementKey.Channel> channels = new HashMap<>();
  private @Nullable RoundKeyPair offer;
  private @Nullable Contribution contribution;
  private @Nullable Masked masked;
  private Symbols ownPart = Symbols.EMPTY;
  private List<Integer> confirmed = List.of();

  /** What is kept from masking until the answer. */
  @SuppressWarnings("ArrayRecordComponent")
  private record Masked(
      MaskRequest request,
      byte[] transcript,
      Scheme scheme,
      int self,
      int pieceSize,
      RoundKeys keys,
      UpdateSchema schema,
      double examples) {}

  /** Starts a round, with the key that was announced ahead if it has two exchanges. */
  ClientRound(ClientSettings settings, Invitation invitation, @Nullable RoundKeyPair announced) {
    this.settings = settings;
    this.invitation = invitation;
    this.offer = announced;
  }

  Invitation invitation() {
    return invitation;
  }

  /** Returns what the next request must start with. The mask request fixes the version. */
  Envelope envelope(int version) {
    return masked == null ? new Envelope(invitation.round(), version) : masked.request().envelope();
  }

  Greeting hold(Contribution contribution) {
    this.contribution = contribution;
    if (offer != null) {
      return new Greeting(null, null);
    }
    offer = RoundKeyPair.of(settings, invitation, contribution);
    return offer.encode();
  }

  Packet mask(PacketReader in, byte[] transcript) {
    Contribution own = requireNonNull(contribution);
    KeyAnnouncement announcement = requireNonNull(offer).announcement(in.envelope().version());
    MaskRequest request = MaskRequest.decode(in, requireNonNull(announcement.schema()));
    int self = MaskChecks.check(request, settings, invitation, announcement, own);
    UpdateEncoder encoder = request.encoder(settings.policy());
    Scheme scheme = MaskChecks.scheme(request);
    invitation.cost().ifPresent(settings.charge());

    int pieceSize = scheme.pieceSize(encoder.symbols());
    PadStore pads = settings.pads();
    RoundKeys keys =
        pads == null
            ? RoundKeys.fresh(scheme, self, pieceSize, settings.workers())
            : pads.spend(request.pad());
    masked =
        new Masked(
            request, transcript, scheme, self, pieceSize, keys, own.schema(), own.examples());
    List<byte[]> shares = seal(masked, requireNonNull(offer).publicKey());

    Symbols vector = Symbols.zeros(scheme.pieces() * pieceSize);
    encoder.encode(own, request.share(own.examples()), vector, settings.workers());
    own.checkUnchanged();
    contribution = null;
    Checksum.append(vector, transcript, settings.workers());
    ownPart = Engine.maskAndKeep(scheme, self, keys.own(), vector, settings.workers());
    return new PacketWriter(Kind.MASKED, request.envelope())
        .list(shares, PacketWriter::bytes)
        .finish(vector, settings.workers());
  }

  /** Seals each peer's share. Where counts were stated ahead, the true one goes with it. */
  private List<byte[]> seal(Masked state, AgreementKey publicKey) {
    boolean ahead = state.request().ahead();
    List<byte[]> shares = new ArrayList<>();
    state
        .request()
        .members()
        .forEach(
            (peer, member) -> {
              if (peer == state.self()) {
                shares.add(new byte[0]);
                return;
              }
              AgreementKey.Channel channel =
                  publicKey.channel(
                      state.self(),
                      peer,
                      member.publicKey(),
                      state.keys().link(peer),
                      state.transcript());
              channels.put(peer, channel);
              Secret share = state.keys().shareFor(peer);
              shares.add(channel.seal(ahead ? share.followedBy(state.examples()) : share));
            });
    publicKey.erase();
    return shares;
  }

  boolean confirms() {
    return requireNonNull(masked).request().confirm();
  }

  @Nullable RoundKeyPair offerAhead() {
    if (masked == null || masked.request().envelope().isFirstVersion() || !invitation.ahead()) {
      return null;
    }
    try {
      return RoundKeyPair.ahead(settings, invitation, masked.schema(), masked.examples());
    } catch (SecureAggregationException e) {
      return null; // No pad is left. The next invitation's reply says so.
    }
  }

  Packet confirm(List<Integer> survivors) {
    Masked state = requireNonNull(masked);
    MaskRequest request = state.request();
    SurvivorChecks.checkList(request, state.self(), survivors, settings.policy());
    confirmed = survivors;
    byte[] statement = request.confirmation(state.transcript(), survivors);
    return new PacketWriter(Kind.CONFIRMATION, request.envelope())
        .bytes(requireNonNull(settings.identity()).sign(statement))
        .finish();
  }

  Packet answer(UnmaskRequest unmask) {
    Masked state = requireNonNull(masked);
    MaskRequest request = state.request();
    List<Integer> survivors = unmask.survivors();
    SurvivorChecks.checkList(request, state.self(), survivors, settings.policy());
    if (request.confirm()) {
      SurvivorChecks.checkConfirmations(request, state.transcript(), confirmed, unmask);
    }
    boolean ahead = request.ahead();
    Map<Integer, Double> trueCounts = new HashMap<>(Map.of(state.self(), state.examples()));
    IntFunction<List<? extends SymbolSource>> held =
        owner -> {
          byte[] box = unmask.shares().get(Collections.binarySearch(survivors, owner));
          Secret share = requireNonNull(channels.get(owner)).open(box);
          if (ahead) {
            double count = share.lastNumber();
            Checks.require(
                count > 0 && count <= MaskRequest.GROWTH * request.member(owner).examples(),
                "client %d sealed an impossible example count; check its version",
                owner);
            trueCounts.put(owner, count);
            share = share.withoutNumber();
          }
          return state.keys().held(owner, share);
        };
    Symbols answer =
        Engine.answer(
            state.scheme(),
            state.self(),
            survivors.stream().mapToInt(i -> i).filter(i -> i != state.self()).toArray(),
            held,
            state.pieceSize(),
            settings.workers());
    answer.add(ownPart, settings.workers());
    if (ahead) {
      settings
          .policy()
          .checkWeights(List.copyOf(trueCounts.values()), request.parameters().colluders());
    }
    return new PacketWriter(Kind.ANSWER, request.envelope()).finish(answer, settings.workers());
  }

  void erase() {
    ownPart.erase();
    contribution = null;
    if (offer != null) {
      offer.publicKey().erase();
    }
    channels.values().forEach(AgreementKey.Channel::erase);
    if (masked != null) {
      masked.keys().erase();
    }
  }
}
