package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_REPLY;
import static org.groupsecagg.core.ErrorCode.LOST_WEIGHT;
import static org.groupsecagg.core.ErrorCode.TOO_FEW_SURVIVORS;

import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoders.VectorEncoder;
import org.groupsecagg.core.internal.encoding.Quantiser;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.scheme.Segmentation;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.MaskedUpdate;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.Packet;

/**
 * The server while masked updates come in. It adds each to a running sum, and keeps only its
 * encrypted shares. A bad update is refused without harming the round.
 */
public final class Summing {
  /** A packed average is 1% off at best, so one that cannot be refined cannot lose much more. */
  private static final double LEAST_PACKED_WEIGHT = 0.125;

  final ServerSettings settings;
  final Cohort cohort;
  final MaskRequest request;
  final Scheme scheme;

  final Segmentation segmentation;
  final Segments sum;

  /** The clients that are sent shares, in the order in which each client lists them. */
  final List<Integer> holders;

  /** What each client that has delivered sent for its peers, and its true example count. */
  final NavigableMap<Integer, List<EncryptedShare>> shares = new TreeMap<>();

  final Map<Integer, Double> examples = new HashMap<>();
  private final Packet encodedRequest;

  Summing(ServerSettings settings, Cohort cohort) {
    this.settings = settings;
    this.cohort = cohort;
    this.request = cohort.request();
    this.encodedRequest = request.encode();
    this.holders = request.isPairwise() ? List.of() : List.copyOf(request.members().keySet());
    this.scheme = request.scheme();
    VectorEncoder encoder = request.vectorEncoder(settings.policy().letsRangesFollow());
    this.segmentation = request.segmentation(scheme, encoder);
    scheme.checkShares(segmentation.pieceSize());
    this.sum = Segments.zeros(segmentation.ofUpdate());
  }

  public Cohort cohort() {
    return cohort;
  }

  public Packet maskRequest() {
    return encodedRequest;
  }

  /**
   * Adds a client's masked update to the sum.
   *
   * @param count the client's examples, which differ from its announced ones only if those came
   *     ahead
   */
  public void add(long node, Packet packet, double count) {
    int index = cohort.index(node);
    Checks.require(!shares.containsKey(index), BAD_REPLY, "its masked update is repeated");
    double announced = request.member(index).examples();
    // A pairwise round cannot go on without a client, so one whose count shrank could lose it.
    Checks.require(
        Member.checkExamples(count) <= MaskRequest.GROWTH * announced
            && (!request.isPairwise() || MaskRequest.GROWTH * count >= announced),
        BAD_REPLY,
        "its two example counts differ; check the link to it");
    MaskedUpdate update = MaskedUpdate.decode(packet, request.envelope(), settings.workers());
    Checks.require(
        update.shares().size() == holders.size()
            && IntStream.range(0, holders.size())
                .allMatch(
                    i ->
                        update.shares().get(i).bytes().length == shareBytes(index, holders.get(i))),
        BAD_REPLY,
        "its encrypted shares do not fit the cohort; check its version");
    requireSize(update.vector(), sum.lengths());
    requireInField(sum.addIfValid(update.vector(), settings.workers()));
    shares.put(index, update.shares());
    examples.put(index, count);
  }

  /** Returns about the most that a client's masked update and its encrypted shares can take. */
  public long maskedBytes() {
    long ofOne = holders.stream().mapToLong(holder -> shareBytes(holders.get(0), holder)).sum();
    return Integer.BYTES * sum.size() + 2 * ofOne + encodedRequest.header().length;
  }

  private int shareBytes(int owner, int holder) {
    if (owner == holder) {
      return 0;
    }
    int sealing = AgreementKey.TAG_BYTES + (request.member(owner).ahead() ? Double.BYTES : 0);
    return sealing
        + (request.padSet().isEmpty()
            ? RoundKeys.shareBytes(scheme, owner, holder, segmentation.pieceSize())
            : 0);
  }

  /** Fixes the list of survivors, unless they are too few, too uneven or too light. */
  public Unmasking close() {
    checkSurvivors();
    return new Unmasking(this);
  }

  /** Returns whether the round could go on with the clients that have delivered so far. */
  public boolean canClose() {
    try {
      checkSurvivors();
      return true;
    } catch (SecureAggregationException e) {
      return false;
    }
  }

  private void checkSurvivors() {
    Checks.require(
        !request.isPairwise() || isComplete(),
        TOO_FEW_SURVIVORS,
        "too few survivors: %d of %d clients delivered a masked update, and the pairwise design"
            + " needs all; see each client's reason, or use a design that allows dropouts",
        shares.size(),
        request.members().size());
    requireEnough(shares.size(), request.parameters().survivors(), "delivered a masked update");
    // A complete pairwise sum has no mask left, so refusing it would protect nobody.
    if (!request.isPairwise()) {
      checkWeights();
    }
    checkLostWeight();
  }

  /** Checks the survivors' announced and true counts against the federation's limit. */
  void checkWeights() {
    int colluders = request.parameters().colluders();
    settings.policy().checkWeights(request.statedExamples(shares.keySet()), colluders);
    settings.policy().checkWeights(List.copyOf(examples.values()), colluders);
  }

  /** Returns whether every client of the cohort has delivered. */
  public boolean isComplete() {
    return shares.size() == request.members().size();
  }

  double examples(long survivor) {
    return requireNonNull(examples.get(cohort.index(survivor)));
  }

  double survivorExamples() {
    return examples.values().stream().mapToDouble(n -> n).sum();
  }

  /** Rounding errors grow as the survivors' share of the field falls. */
  private void checkLostWeight() {
    List<Scale> scales = request.layout().scales();
    double kept = survivorExamples() / request.examples();
    double bound =
        Quantiser.errorBound(shares.size())
            * Scale.DEFAULT_RANGE
            / ((Field.Q / 2 - scheme.clients()) * request.weight(survivorExamples()));
    boolean precise = bound <= settings.tolerance() * Math.max(1, scheme.clients() / 100.0);
    boolean packed = !request.layout().refinable() && scales.stream().anyMatch(Scale::packed);
    Checks.require(
        scales.isEmpty() || (precise && (!packed || kept >= LEAST_PACKED_WEIGHT)),
        LOST_WEIGHT,
        "the survivors hold only %.2g%% of the cohort's examples, so rounding noise would swamp"
            + " their average; the round was abandoned before unmasking. Keep the dominant client"
            + " online, or %s",
        100 * kept,
        precise ? "do not pack" : "raise the tolerance");
  }

  /** Returns the client with the most examples among those that delivered no masked update. */
  Optional<Long> heaviestAbsent() {
    return cohort.nodes(index -> !shares.containsKey(index)).stream()
        .max(Comparator.comparingDouble(node -> request.member(cohort.index(node)).examples()));
  }

  static void requireEnough(int count, int needed, String deed) {
    Checks.require(
        count >= needed,
        TOO_FEW_SURVIVORS,
        "too few survivors: %d %s and %d are needed; see each client's reason, then lower"
            + " {survivors} or raise the timeout",
        count,
        deed,
        needed);
  }

  static void requireSize(Segments payload, List<Integer> lengths) {
    long size = lengths.stream().mapToLong(length -> length).sum();
    Checks.require(
        payload.size() == size,
        BAD_REPLY,
        "it sent %d symbols instead of %d; check its version",
        payload.size(),
        size);
    Checks.require(
        payload.lengths().equals(lengths),
        BAD_REPLY,
        "it cut its symbols into other segments; check its version");
  }

  static void requireInField(boolean valid) {
    Checks.require(valid, BAD_REPLY, "it sent values outside the field; check its version");
  }
}
