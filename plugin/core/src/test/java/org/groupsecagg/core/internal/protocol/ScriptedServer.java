package org.groupsecagg.core.internal.protocol;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.UUID;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.core.internal.quantise.Update;
import org.groupsecagg.core.internal.scheme.Engine;

/** A server that sends real clients whatever a test tells it to. */
final class ScriptedServer {
  static final int LENGTH = 78;
  static final Layout LAYOUT = new Layout(List.of(new Layout.Tensor("w", LENGTH, false)));

  final List<ClientParty> clients = new ArrayList<>();
  final SortedMap<Integer, Member> members = new TreeMap<>();
  final Map<Integer, Packet> masked = new HashMap<>();
  final Map<Integer, byte[]> signatures = new HashMap<>();
  final List<SigningKey> keys;
  final Policy policy;
  RoundId round = new RoundId(UUID.randomUUID(), 0);
  Terms terms;
  boolean confirm;
  byte[] model = new byte[32];
  double range = 8;

  /** With {@code pinned}, the clients have a federation whose policy is exactly these terms. */
  ScriptedServer(int count, int survivors, int colluders, boolean pinned, boolean confirm) {
    keys = Stream.generate(SigningKey::generate).limit(count).toList();
    policy =
        pinned
            ? new Policy(
                survivors,
                colluders,
                confirm,
                1,
                keys.stream()
                    .map(key -> HexFormat.of().formatHex(key.publicKey()))
                    .collect(Collectors.toSet()))
            : Policy.open(false);
    keys.forEach(
        key ->
            clients.add(
                new ClientParty(
                    new ClientSettings(policy, pinned ? key : null, null, Workers.CALLER))));
    this.terms = new Terms(Design.COMPACT, count, survivors, colluders);
    this.confirm = confirm;
    nextRound();
  }

  static double update(int client, int index) {
    return Math.sin(100 * client + index);
  }

  void nextRound() {
    round = new RoundId(round.run(), round.number() + 1);
    for (int k = 0; k < clients.size(); k++) {
      clients.get(k).accept(invite());
      train(k, model);
    }
  }

  void train(int client, byte[] modelShown) {
    Update update =
        (tensor, from) -> (block, count) -> Arrays.setAll(block, i -> update(client, from + i));
    members.put(
        client,
        Hello.decode(clients.get(client).hello(round, LAYOUT, modelShown, update, 1), round)
            .member());
  }

  Packet invite() {
    return new PacketWriter(Kind.INVITE, round).finish();
  }

  MaskRequest request() {
    return new MaskRequest(round, terms, confirm, "", 0, model, List.of(range), members);
  }

  void mask(int client) {
    masked.put(client, clients.get(client).respond(Kind.MASK_REQUEST, request().encode()));
  }

  ScriptedServer maskAll() {
    all().forEach(this::mask);
    return this;
  }

  void confirm(int client, List<Integer> list) {
    Packet request =
        new PacketWriter(Kind.CONFIRM_REQUEST, round).list(list, PacketWriter::u32).finish();
    signatures.put(
        client,
        new PacketReader(
                clients.get(client).respond(Kind.CONFIRM_REQUEST, request), Kind.CONFIRMATION)
            .bytes());
  }

  byte[] box(int owner, int holder) {
    return masked.containsKey(owner)
        ? new PacketReader(masked.get(owner), Kind.MASKED)
            .list(Limits.CLIENTS, PacketReader::bytes)
            .get(holder)
        : new byte[0];
  }

  Symbols unmask(int client, List<Integer> list) {
    return unmask(client, list, owner -> box(owner, client));
  }

  Symbols unmask(int client, List<Integer> list, Function<Integer, byte[]> boxes) {
    UnmaskRequest request =
        new UnmaskRequest(
            list,
            list.stream().map(boxes).toList(),
            list.stream().map(k -> signatures.getOrDefault(k, new byte[0])).toList());
    return clients.get(client).respond(Kind.UNMASK_REQUEST, request.encode(round)).payload();
  }

  List<Integer> all() {
    return range(0, clients.size());
  }

  static List<Integer> range(int from, int to) {
    return IntStream.range(from, to).boxed().toList();
  }

  /** Returns the unmasked sum of a list, from the answers of some of its clients. */
  Symbols sum(List<Integer> list, List<Integer> answerers) {
    Symbols sum = Symbols.zeros(masked.get(0).payload().size());
    list.forEach(k -> sum.add(masked.get(k).payload(), Workers.CALLER));
    SortedMap<Integer, Symbols> answers = new TreeMap<>();
    answerers.forEach(k -> answers.put(k, unmask(k, list)));
    Engine.unmask(terms.scheme(), answers, sum, Workers.CALLER);
    return sum;
  }

  /** Returns the real number that a symbol of a single update stands for. */
  double value(int symbol) {
    return Field.signed(symbol) * range * clients.size() / (Field.Q / 2 - clients.size());
  }
}
