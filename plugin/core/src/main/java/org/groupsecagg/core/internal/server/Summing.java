package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNull;

import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Quantiser;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateEncoder;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;
import org.groupsecagg.core.internal.wire.UnmaskRequest;

/**
 * The server's side of a round once the cohort is formed. A method that takes a reply refuses it
 * without harming the round; the other methods refuse when the round itself has failed.
 */
public final class Summing {
  /** A packed average is 1% off at best, so it cannot lose much more. */
  private static final double LEAST_PACKED_SHARE = 0.125;

  private final ServerSettings settings;
  private final MaskRequest request;
  private final Packet encodedRequest;
  private final byte[] transcript;
  private final Map<Long, Integer> indices;
  private final List<Integer> places;
  private final Cohort cohort;
  private final Scheme scheme;
  private final UpdateEncoder encoder;
  private final Symbols sum;
  private final NavigableMap<Integer, List<byte[]>> shares = new TreeMap<>();
  private final Map<Integer, Double> examples = new HashMap<>();
  private final Map<Integer, byte[]> signatures = new HashMap<>();
  private final AnswerDecoder decoder;
  private List<Integer> survivors = List.of();
  private double survivorExamples;

  Summing(ServerSettings settings, MaskRequest request, Map<Long, Integer> indices, Cohort cohort) {
    this.settings = settings;
    this.request = request;
    this.encodedRequest = request.encode();
    this.transcript = Sha256.of(encodedRequest.header());
    this.indices = indices;
    this.places = List.copyOf(request.members().keySet());
    this.cohort = cohort;
    this.scheme = request.scheme();
    this.encoder = request.encoder(settings.policy());
    scheme.checkShares(scheme.pieceSize(encoder.symbols()));
    this.sum = Symbols.zeros(scheme.pieces() * scheme.pieceSize(encoder.symbols()));
    this.decoder = new AnswerDecoder(scheme, sum, transcript, settings.workers());
  }

  public Cohort cohort() {
    return cohort;
  }

  public Packet maskRequest() {
    return encodedRequest;
  }

  /**
   * Adds a client's X to the running sum. Nothing of it is kept but its boxes.
   *
   * @param count the client's examples, which differ from its hello's only if that was sent ahead
   */
  public void addMasked(long node, Packet packet, double count) {
    int index = index(node);
    Checks.require(
        survivors.isEmpty() && !shares.containsKey(index), "its masked update is late or repeated");
    Checks.require(
        Member.checkExamples(count) <= MaskRequest.GROWTH * request.member(index).examples(),
        "its two example counts differ; check the link to it");
    PacketReader in = new PacketReader(packet, Kind.MASKED, request.envelope(), settings.workers());
    List<byte[]> theirShares = in.end(in.list(places.size(), PacketReader::bytes));
    int sealing = AgreementKey.TAG_BYTES + (request.ahead() ? Double.BYTES : 0);
    Checks.require(
        theirShares.size() == places.size()
            && IntStream.range(0, places.size())
                .allMatch(
                    i -> theirShares.get(i).length == shareBytes(index, places.get(i), sealing)),
        "its boxes do not fit the cohort; check its version");
    checkSize(packet.payload(), sum.size());
    requireInField(sum.addIfValid(packet.payload(), settings.workers()));
    shares.put(index, theirShares);
    examples.put(index, count);
  }

  /** Returns about the most that a client's masked update and its encrypted shares can take. */
  public long maskedBytes() {
    long shares = places.stream().mapToLong(holder -> shareBytes(places.get(0), holder, 64)).sum();
    return (long) Integer.BYTES * sum.size() + 2 * shares + encodedRequest.header().length;
  }

  private int shareBytes(int owner, int holder, int sealing) {
    if (owner == holder) {
      return 0;
    }
    return cohort.pad().isPresent()
        ? sealing
        : sealing + RoundKeys.shareBytes(scheme, owner, holder, sum.size() / scheme.pieces());
  }

  /** Fixes the list of survivors, unless they are too few, too uneven or too light. */
  public List<Long> fixSurvivors() {
    requireEnough(shares.size(), request.parameters().survivors(), "delivered a masked update");
    survivors = List.copyOf(shares.keySet());
    survivorExamples = examples.values().stream().mapToDouble(n -> n).sum();
    settings
        .policy()
        .checkWeights(request.statedExamples(survivors), request.parameters().colluders());
    settings
        .policy()
        .checkWeights(List.copyOf(examples.values()), request.parameters().colluders());
    checkLostWeight();
    return nodes(shares::containsKey);
  }

  /** Rounding errors grow as the survivors' share of the field falls. */
  private void checkLostWeight() {
    List<Scale> scales = request.layout().scales();
    double bound =
        Quantiser.errorBound(survivors.size())
            * Scale.DEFAULT_RANGE
            / ((Field.Q / 2 - scheme.clients()) * request.share(survivorExamples));
    double allowed = settings.tolerance() * Math.max(1, scheme.clients() / 100.0);
    boolean packed = scales.stream().anyMatch(Scale::packed);
    Checks.require(
        scales.isEmpty()
            || (bound <= allowed
                && (!packed || survivorExamples >= LEAST_PACKED_SHARE * request.examples())),
        "the survivors hold only %.2g%% of the cohort's examples, so rounding noise would swamp"
            + " their average; the round was abandoned before unmasking. Keep the dominant client"
            + " online, or %s",
        100 * survivorExamples / request.examples(),
        bound <= allowed ? "do not pack" : "raise the tolerance");
  }

  /** Returns a survivor's share of the survivors' examples. */
  public double weight(long node) {
    return requireNonNull(examples.get(index(node))) / survivorExamples;
  }

  public boolean needsConfirmation() {
    return request.confirm();
  }

  public Packet confirmRequest() {
    return new PacketWriter(Kind.CONFIRM_REQUEST, request.envelope())
        .list(survivors, PacketWriter::u32)
        .finish();
  }

  public void addConfirmation(long node, Packet packet) {
    int index = index(node);
    PacketReader in =
        new PacketReader(packet, Kind.CONFIRMATION, request.envelope(), Workers.CALLER);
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
      return nodes(shares::containsKey);
    }
    requireEnough(signatures.size(), request.parameters().survivors(), "confirmed the survivors");
    return nodes(signatures::containsKey);
  }

  public Packet unmaskRequest(long node) {
    int place = Collections.binarySearch(places, index(node));
    return new UnmaskRequest(
            survivors,
            shares.values().stream().map(theirShares -> theirShares.get(place)).toList(),
            survivors.stream().map(index -> signatures.getOrDefault(index, new byte[0])).toList())
        .encode(request.envelope());
  }

  public void addAnswer(long node, Packet packet) {
    int index = index(node);
    Checks.require(survivors.contains(index), "it answered without being a survivor");
    new PacketReader(packet, Kind.ANSWER, request.envelope(), settings.workers()).end(packet);
    checkSize(packet.payload(), sum.size() / scheme.pieces());
    requireInField(packet.payload().isValid(settings.workers()));
    decoder.add(index, packet.payload());
  }

  /** Returns whether another answer could still help. */
  public boolean needsAnswers() {
    return decoder.needsAnswers();
  }

  /** Returns whether the server has had enough answers to see the sum, right or wrong. */
  public boolean hasSeenSum() {
    return decoder.answers() >= scheme.answers();
  }

  /** Returns the clients whose answers contradicted the others'. */
  public List<Long> wrongAnswerers() {
    return nodes(decoder.wrong()::contains);
  }

  /** Returns the survivor that has an index, as a client's accusation names it. */
  public Optional<Long> survivorAt(int index) {
    return nodes(i -> i == index && survivors.contains(i)).stream().findFirst();
  }

  /** Returns the client with the most examples among those that delivered no masked update. */
  public Optional<Long> heaviestAbsent() {
    return nodes(index -> !shares.containsKey(index)).stream()
        .max(Comparator.comparingDouble(node -> request.member(index(node)).examples()));
  }

  /** Returns whether enough masked updates came, whatever their weights. */
  public boolean hasEnoughUpdates() {
    return shares.size() >= request.parameters().survivors();
  }

  public int colluders() {
    return request.parameters().colluders();
  }

  /** Returns the survivors' average, once no more answers will come. Call it once. */
  public Average decode() {
    requireEnough(decoder.answers(), scheme.answers(), "answered the unmask request");
    Checks.require(
        decoder.finish(),
        "the decoded sum fails its checksum, so a client computed a wrong message, and the spare"
            + " answers do not show whose; check the clients' versions and memory");
    return encoder.decode(sum, survivors.size(), request.share(survivorExamples));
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
