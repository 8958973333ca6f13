package org.groupsecagg.core.internal.client;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.UUID;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.policy.Task;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.wire.ConfirmRequest;
import org.groupsecagg.core.internal.wire.Confirmation;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.RoundId;
import org.groupsecagg.core.internal.wire.UnmaskRequest;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;

/** A server that sends real clients whatever a test tells it to. */
final class ScriptedServer {
  static final int LENGTH = 238;
  static final int NO_FILE = 0;
  static final int FILE_1 = 1;
  static final int FILE_2 = 2;

  final List<Client> clients = new ArrayList<>();
  final SortedMap<Integer, Member> members = new TreeMap<>();
  final Map<Integer, Packet> masked = new HashMap<>();
  final Map<Integer, byte[]> signatures = new HashMap<>();
  final Map<Integer, Double> examples = new HashMap<>();
  final Set<Integer> hiding = new HashSet<>();
  final List<Double> charged = new ArrayList<>();
  final List<SigningKey> keys;
  final Policy policy;
  int version;
  RoundId round = new RoundId(UUID.randomUUID(), 0);
  RoundParameters terms;
  boolean confirm;
  boolean ahead;
  Noise noise;
  byte[] model = new byte[32];
  double range = 8;
  UpdateSchema form = new UpdateSchema(List.of(Sines.TENSOR), List.of());

  /**
   * With a file's version above 0, the clients have a federation whose policy is these settings.
   */
  ScriptedServer(
      int version, int count, int survivors, int colluders, int fileVersion, boolean confirm) {
    keys = Stream.generate(SigningKey::generate).limit(count).toList();
    Set<String> pinned =
        keys.stream()
            .map(key -> HexFormat.of().formatHex(key.publicKey()))
            .collect(Collectors.toSet());
    policy =
        switch (fileVersion) {
          case NO_FILE -> Policy.open(false);
          case FILE_1 -> Policy.lenient(1, pinned, survivors, colluders, confirm, 1);
          default ->
              new Policy(2, pinned, survivors, colluders, confirm, 1, false, 3, 0.9, null, false);
        };
    keys.forEach(key -> clients.add(client(key, false, null)));
    this.version = version;
    this.terms = new RoundParameters(Design.COMPACT, count, survivors, colluders);
    this.confirm = confirm;
    nextRound();
  }

  Client client(SigningKey key, boolean hide, Privacy privacy) {
    return new Client(
        new ClientSettings(
            policy.tightened(hide, privacy),
            policy.isFederation() ? key : null,
            null,
            charged::add,
            () -> {},
            Workers.CALLER));
  }

  Envelope envelope() {
    return new Envelope(round, WireVersions.numbered(version));
  }

  Member member(byte[] boxKey, SigningKey key) {
    return Member.unsigned(boxKey, 1, false, false).signed(envelope(), key);
  }

  static double update(int client, int index) {
    return Math.sin(100 * client + index);
  }

  void nextRound() {
    round = new RoundId(round.run(), round.number() + 1);
    all().forEach(client -> train(client, model));
  }

  void train(int client, byte[] modelShown) {
    Packet packet = hold(client, modelShown, false).get(envelope().version());
    members.put(client, KeyAnnouncement.decode(packet, envelope(), form).member());
  }

  Map<WireVersion, Packet> hold(int client, byte[] modelShown, boolean withMask) {
    Invitation invitation = clients.get(client).accept(invite(), Task.TRAIN, withMask);
    return clients
        .get(client)
        .hold(
            invitation,
            new Sines(
                client, examples.getOrDefault(client, 1.0), modelShown, hiding.contains(client)));
  }

  Map<WireVersion, Packet> invite() {
    return new Invitation(round, WireVersions.ALL.subList(0, 2), ahead, noise, Map.of()).encode();
  }

  MaskRequest request() {
    List<Scale> scales = noise == null ? List.of(new Scale(range, false)) : List.of();
    return new MaskRequest(
        envelope(),
        terms,
        confirm,
        "",
        0,
        model,
        new VectorLayout(form, scales, noise),
        members,
        0);
  }

  void mask(int client) {
    masked.put(client, clients.get(client).respond(Kind.MASK_REQUEST, request().encode()));
  }

  ScriptedServer maskAll() {
    all().forEach(this::mask);
    return this;
  }

  void confirm(int client, List<Integer> list) {
    Packet reply =
        clients
            .get(client)
            .respond(Kind.CONFIRM_REQUEST, new ConfirmRequest(list).encode(envelope()));
    signatures.put(client, Confirmation.decode(reply, envelope()).signature());
  }

  byte[] box(int owner, int holder) {
    return masked.containsKey(owner)
        ? new PacketReader(masked.get(owner), Kind.MASKED)
            .list(Limits.CLIENTS, PacketReader::bytes)
            .get(holder)
        : new byte[0];
  }

  Segments unmask(int client, List<Integer> list) {
    return unmask(client, list, owner -> box(owner, client));
  }

  Segments unmask(int client, List<Integer> list, Function<Integer, byte[]> boxes) {
    UnmaskRequest request =
        new UnmaskRequest(
            list,
            list.stream().map(boxes).map(EncryptedShare::new).toList(),
            list.stream().map(k -> signatures.getOrDefault(k, new byte[0])).toList());
    return clients.get(client).respond(Kind.UNMASK_REQUEST, request.encode(envelope())).payload();
  }

  List<Integer> all() {
    return range(0, clients.size());
  }

  static List<Integer> range(int from, int to) {
    return IntStream.range(from, to).boxed().toList();
  }

  /** Returns the unmasked sum of a list, from the answers of some of its clients. */
  Segments sum(List<Integer> list, List<Integer> answerers) {
    Segments sum = Segments.zeros(masked.get(0).payload().lengths());
    list.forEach(k -> sum.add(masked.get(k).payload(), Workers.CALLER));
    SortedMap<Integer, Segments> answers = new TreeMap<>();
    answerers.forEach(k -> answers.put(k, unmask(k, list)));
    Engine.unmask(terms.scheme(version), answers, sum, Workers.CALLER);
    return sum;
  }

  /** Returns the real number that a symbol of a single update stands for. */
  double value(int symbol) {
    return Field.signed(symbol) * range * clients.size() / (Field.Q / 2 - clients.size());
  }
}
