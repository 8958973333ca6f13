package org.groupsecagg.core.internal.protocol;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.keys.BoxKey;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.quantise.Checksum;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.core.internal.quantise.Quantiser;
import org.groupsecagg.core.internal.quantise.Update;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.jspecify.annotations.Nullable;

/** A client's checks and arithmetic for one round. {@link ClientParty} keeps the steps in order. */
final class ClientRound {
  private final ClientSettings settings;
  private final RoundId id;
  private final Layout layout;
  private final byte[] modelDigest;
  private final BoxKey boxKey = new BoxKey();
  private final Hello hello;
  private final Map<Integer, BoxKey.Channel> channels = new HashMap<>();
  private @Nullable Update update;
  private @Nullable Masked masked;
  private List<Integer> confirmed = List.of();

  @SuppressWarnings("ArrayRecordComponent")
  private record Masked(
      MaskRequest request, byte[] transcript, Scheme scheme, int self, RoundKeys keys) {}

  ClientRound(
      ClientSettings settings,
      RoundId id,
      Layout layout,
      byte[] modelDigest,
      Update update,
      long examples) {
    this.settings = settings;
    this.id = id;
    this.layout = layout;
    this.modelDigest = modelDigest;
    this.update = update;
    PadStore pads = settings.pads();
    this.hello =
        new Hello(
            Member.of(id, boxKey.publicKey(), examples, settings.identity()),
            pads == null ? null : pads.offer(layout.symbols()));
  }

  RoundId id() {
    return id;
  }

  Packet hello() {
    return hello.encode(id);
  }

  Packet mask(MaskRequest request, byte[] transcript) {
    int self = check(request);
    Quantiser quantiser = request.quantiser(layout);
    Scheme scheme;
    try {
      scheme = request.terms().scheme();
    } catch (IllegalArgumentException e) {
      throw Checks.refusal(
          "the server's settings are impossible: %s", String.valueOf(e.getMessage()));
    }
    PadStore pads = settings.pads();
    RoundKeys keys =
        pads == null
            ? RoundKeys.fresh(scheme, self, scheme.pieceSize(layout.symbols()), settings.workers())
            : pads.spend(request.pad());
    masked = new Masked(request, transcript, scheme, self, keys);

    List<byte[]> boxes = new ArrayList<>();
    request
        .members()
        .forEach(
            (peer, member) -> {
              if (peer == self) {
                boxes.add(new byte[0]);
              } else {
                BoxKey.Channel channel =
                    boxKey.channel(self, peer, member.boxKey(), keys.link(peer), transcript);
                channels.put(peer, channel);
                boxes.add(channel.seal(keys.shareFor(peer)));
              }
            });
    boxKey.erase();

    Symbols vector = Symbols.zeros(scheme.pieces() * scheme.pieceSize(layout.symbols()));
    quantiser.encode(requireNonNull(update), hello.member().examples(), vector, settings.workers());
    update = null;
    Checksum.append(vector, transcript, settings.workers());
    Engine.mask(scheme, self, keys.own(), vector, settings.workers());
    return new PacketWriter(Kind.MASKED, id)
        .list(boxes, PacketWriter::bytes)
        .finish(vector, settings.workers());
  }

  /** Checks the request against what this client knows, and returns its index in the cohort. */
  private int check(MaskRequest request) {
    Terms terms = request.terms();
    settings.policy().check(terms, request.confirm());
    request.ranges().forEach(settings.policy()::checkRange);
    Checks.require(
        !request.confirm() || settings.identity() != null,
        "the server confirms survivors, which needs an identity; give this client its identity and"
            + " the federation file");
    Checks.require(
        MessageDigest.isEqual(request.model(), modelDigest),
        "this client was sent a different global model or configuration than the round is for; send"
            + " all clients the same, and give the server and clients the same federation file or"
            + " none");
    Checks.require(
        request.members().size() >= terms.survivors(),
        "the cohort of %d is smaller than the %d survivors needed; check the server",
        request.members().size(),
        terms.survivors());
    int self = -1;
    Set<ByteBuffer> seen = new HashSet<>();
    for (Map.Entry<Integer, Member> entry : request.members().entrySet()) {
      Member member = entry.getValue();
      Checks.require(
          member.uniqueKeys().stream().allMatch(seen::add),
          "the cohort lists a client twice; check the server");
      settings.policy().check(member, id);
      // In a colluder's place under its own name, a second instance of a client could sign twice.
      if (Arrays.equals(member.boxKey(), hello.member().boxKey())
          && Arrays.equals(member.identity(), hello.member().identity())
          && member.examples() == hello.member().examples()) {
        self = entry.getKey();
      }
    }
    Checks.require(
        self >= 0,
        "the cohort lacks this client's key, identity and example count: they were swapped; check"
            + " the server");
    PadStore.State pads = hello.pads();
    Checks.require(
        pads == null
            ? request.padSet().isEmpty() && request.members().size() == terms.clients()
            : request.padSet().equals(pads.set())
                && terms.equals(pads.terms())
                && self == pads.index(),
        "the round does not match this client's keys; all clients must use seeds, or all the same"
            + " set of pads");
    return self;
  }

  Packet confirm(List<Integer> survivors) {
    Masked state = requireNonNull(masked);
    checkList(state, survivors);
    confirmed = survivors;
    byte[] statement = state.request().confirmation(state.transcript(), survivors);
    return new PacketWriter(Kind.CONFIRMATION, id)
        .bytes(requireNonNull(settings.identity()).sign(statement))
        .finish();
  }

  Packet answer(UnmaskRequest request) {
    Masked state = requireNonNull(masked);
    List<Integer> survivors = request.survivors();
    checkList(state, survivors);
    if (state.request().confirm()) {
      checkConfirmations(state, request);
    }
    IntFunction<List<? extends SymbolSource>> held =
        owner -> {
          if (owner == state.self()) {
            return state.keys().kept();
          }
          byte[] box = request.boxes().get(Collections.binarySearch(survivors, owner));
          return state.keys().held(owner, requireNonNull(channels.get(owner)).open(box));
        };
    Symbols answer =
        Engine.answer(
            state.scheme(),
            state.self(),
            survivors.stream().mapToInt(i -> i).toArray(),
            held,
            state.scheme().pieceSize(layout.symbols()),
            settings.workers());
    return new PacketWriter(Kind.ANSWER, id).finish(answer, settings.workers());
  }

  private static void checkList(Masked state, List<Integer> survivors) {
    Checks.require(
        survivors.equals(List.copyOf(new TreeSet<>(survivors)))
            && state.request().members().keySet().containsAll(survivors),
        "the survivor list is padded with repeats or strangers, or out of order; check the server");
    int needed = state.request().terms().survivors();
    Checks.require(
        survivors.size() >= needed,
        "the survivor list is short: %d of the %d needed; check the server",
        survivors.size(),
        needed);
    Checks.require(
        survivors.contains(state.self()),
        "the survivor list leaves out this client; check the server");
  }

  private void checkConfirmations(Masked state, UnmaskRequest request) {
    Checks.require(
        request.survivors().equals(confirmed),
        "the survivor list is not the one this client confirmed; check the server");
    byte[] statement = state.request().confirmation(state.transcript(), confirmed);
    int needed = state.request().terms().survivors();
    long valid =
        IntStream.range(0, confirmed.size())
            .filter(
                i ->
                    SigningKey.verify(
                        state.request().member(confirmed.get(i)).identity(),
                        statement,
                        request.signatures().get(i)))
            .limit(needed)
            .count();
    Checks.require(
        valid == needed,
        "only %d of the %d clients needed confirmed this survivor list: others may have been shown"
            + " another; check the server",
        valid,
        needed);
  }

  void erase() {
    update = null;
    boxKey.erase();
    channels.values().forEach(BoxKey.Channel::erase);
    if (masked != null) {
      masked.keys().erase();
    }
  }
}
