package org.groupsecagg.core.internal.protocol;

import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.OptionalInt;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.keys.BoxKey;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.quantise.Checksum;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.core.internal.quantise.Quantiser;
import org.groupsecagg.core.internal.quantise.Update;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * The server's side of a round once the cohort is formed. A method that takes a reply refuses it
 * without harming the round; the other methods refuse when the round itself has failed.
 */
public final class ServerRound {
  private final ServerSettings settings;
  private final MaskRequest request;
  private final Packet encodedRequest;
  private final byte[] transcript;
  private final Layout layout;
  private final Map<Long, Integer> indices;
  private final List<Integer> places;
  private final OptionalInt padsLeft;
  private final Scheme scheme;
  private final Quantiser quantiser;
  private final Symbols sum;
  private final NavigableMap<Integer, List<byte[]>> boxes = new TreeMap<>();
  private final Map<Integer, byte[]> signatures = new HashMap<>();
  private final SortedMap<Integer, Symbols> answers = new TreeMap<>();
  private List<Integer> survivors = List.of();
  private long survivorExamples;

  /**
   * The decoded result: the weighted mean update, and how many values of each tensor were clipped.
   */
  public record Average(Update mean, List<Integer> clipCounts) {}

  ServerRound(
      ServerSettings settings,
      MaskRequest request,
      Layout layout,
      Map<Long, Integer> indices,
      OptionalInt padsLeft) {
    this.settings = settings;
    this.request = request;
    this.encodedRequest = request.encode();
    this.transcript = Sha256.of(encodedRequest.header());
    this.layout = layout;
    this.indices = indices;
    this.places = List.copyOf(request.members().keySet());
    this.padsLeft = padsLeft;
    this.scheme = request.terms().scheme();
    this.quantiser = request.quantiser(layout);
    this.sum = Symbols.zeros(scheme.pieces() * scheme.pieceSize(layout.symbols()));
  }

  public List<Long> cohort() {
    return nodes(index -> true);
  }

  /** Returns how many pads are left after this round, if it uses pads. */
  public OptionalInt padsLeft() {
    return padsLeft;
  }

  public Packet maskRequest() {
    return encodedRequest;
  }

  /** Adds a client's X to the running sum. Nothing of it is kept but its boxes. */
  public void addMasked(long node, Packet packet) {
    int index = index(node);
    Checks.require(
        survivors.isEmpty() && !boxes.containsKey(index), "its masked update is late or repeated");
    PacketReader in = new PacketReader(packet, Kind.MASKED, request.round(), settings.workers());
    List<byte[]> theirBoxes = in.end(in.list(places.size(), PacketReader::bytes));
    Checks.require(
        theirBoxes.size() == places.size()
            && IntStream.range(0, places.size())
                .allMatch(i -> theirBoxes.get(i).length == boxBytes(index, places.get(i))),
        "its boxes do not fit the cohort; check its version");
    checkSize(packet.payload(), sum.size());
    requireInField(sum.addIfValid(packet.payload(), settings.workers()));
    boxes.put(index, theirBoxes);
  }

  private int boxBytes(int owner, int holder) {
    return owner == holder
        ? 0
        : BoxKey.TAG_BYTES
            + (padsLeft.isPresent()
                ? 0
                : RoundKeys.shareBytes(scheme, owner, holder, sum.size() / scheme.pieces()));
  }

  /** Fixes the list of survivors, unless they are too few or their mean would be imprecise. */
  public List<Long> fixSurvivors() {
    requireEnough(boxes.size(), request.terms().survivors(), "delivered a masked update");
    survivors = List.copyOf(boxes.keySet());
    survivorExamples = request.examples(survivors);
    double growth = Math.max(1, scheme.clients() / 100.0);
    for (int tensor = 0; tensor < layout.tensors().size(); tensor++) {
      double bound = errorBound(tensor);
      double allowed =
          settings.tolerance()
              * growth
              * Math.max(1, request.ranges().get(tensor) / Quantiser.DEFAULT_RANGE);
      if (bound > allowed) {
        throw Checks.refusal(
            "the survivors hold only %d of the cohort's %d examples, so rounding noise in their"
                + " average could reach %.2g where %.2g is allowed; the round was abandoned before"
                + " unmasking. Keep the dominant client online, or raise the tolerance",
            survivorExamples, request.examples(places), bound, allowed);
      }
    }
    return nodes(boxes::containsKey);
  }

  /** Returns a survivor's share of the survivors' examples. */
  public double weight(long node) {
    return (double) request.member(index(node)).examples() / survivorExamples;
  }

  /** Returns a bound on the rounding error in a tensor's mean. */
  public double errorBound(int tensor) {
    return quantiser.errorBound(tensor, survivors.size(), survivorExamples);
  }

  public boolean needsConfirmation() {
    return request.confirm();
  }

  public Packet confirmRequest() {
    return new PacketWriter(Kind.CONFIRM_REQUEST, request.round())
        .list(survivors, PacketWriter::u32)
        .finish();
  }

  public void addConfirmation(long node, Packet packet) {
    int index = index(node);
    PacketReader in = new PacketReader(packet, Kind.CONFIRMATION, request.round());
    byte[] signature = in.end(in.bytes());
    Checks.require(
        SigningKey.verify(
            request.member(index).identity(),
            request.confirmation(transcript, survivors),
            signature),
        "its confirmation is not valid; check its identity");
    signatures.put(index, signature);
  }

  /** Returns the clients to ask for an answer. */
  public List<Long> answerers() {
    if (!request.confirm()) {
      return nodes(boxes::containsKey);
    }
    requireEnough(signatures.size(), request.terms().survivors(), "confirmed the survivors");
    return nodes(signatures::containsKey);
  }

  public Packet unmaskRequest(long node) {
    int place = Collections.binarySearch(places, index(node));
    return new UnmaskRequest(
            survivors,
            boxes.values().stream().map(theirBoxes -> theirBoxes.get(place)).toList(),
            survivors.stream().map(index -> signatures.getOrDefault(index, new byte[0])).toList())
        .encode(request.round());
  }

  public void addAnswer(long node, Packet packet) {
    int index = index(node);
    Checks.require(survivors.contains(index), "it answered without being a survivor");
    new PacketReader(packet, Kind.ANSWER, request.round(), settings.workers()).end(packet);
    checkSize(packet.payload(), sum.size() / scheme.pieces());
    requireInField(packet.payload().isValid(settings.workers()));
    if (!canDecode()) {
      answers.putIfAbsent(index, packet.payload());
    }
  }

  public boolean canDecode() {
    return answers.size() == scheme.answers();
  }

  /** Unmasks the sum, in place: call it once. */
  public Average decode() {
    requireEnough(answers.size(), scheme.answers(), "answered the unmask request");
    Engine.unmask(scheme, answers, sum, settings.workers());
    answers.clear();
    Checks.require(
        Checksum.remove(sum, transcript, settings.workers()),
        "the decoded sum fails its checksum, so a client computed a wrong message; check the"
            + " clients' versions and memory");
    return new Average(
        quantiser.mean(sum, survivorExamples),
        IntStream.range(0, layout.tensors().size())
            .mapToObj(tensor -> quantiser.clipCount(sum, tensor))
            .toList());
  }

  static void requireEnough(int count, int needed, String deed) {
    Checks.require(
        count >= needed,
        "too few survivors: %d %s and %d are needed; see each client's reason, then lower survivors"
            + " or raise the timeout",
        count,
        deed,
        needed);
  }

  private static void checkSize(Symbols payload, int size) {
    Checks.require(
        payload.size() == size,
        "it sent %d symbols instead of %d; check its version",
        payload.size(),
        size);
  }

  private static void requireInField(boolean valid) {
    Checks.require(valid, "it sent values outside the field; check its version");
  }

  private int index(long node) {
    Integer index = indices.get(node);
    if (index == null) {
      throw Checks.refusal("it is not in the cohort");
    }
    return index;
  }

  private List<Long> nodes(IntPredicate wanted) {
    return indices.entrySet().stream()
        .filter(entry -> wanted.test(entry.getValue()))
        .map(Map.Entry::getKey)
        .toList();
  }
}
