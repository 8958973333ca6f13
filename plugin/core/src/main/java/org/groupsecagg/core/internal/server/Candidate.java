package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.DUPLICATE_KEY;
import static org.groupsecagg.core.ErrorCode.KEYS_MISMATCH;
import static org.groupsecagg.core.ErrorCode.SCHEMA_MISMATCH;
import static org.groupsecagg.core.ErrorCode.VERSION_TOO_OLD;

import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.server.rules.SchemaRules;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;

/**
 * Clients whose versions, keys and tensors fit together, so that they could be a round's cohort.
 */
final class Candidate {
  /** The largest first. The newer version wins a tie. */
  static final Comparator<Candidate> BEST_FIRST =
      Comparator.<Candidate>comparingInt(candidate -> candidate.group.size())
          .thenComparing(candidate -> candidate.version, WireVersions.BY_AGE)
          .reversed();

  /**
   * How far ahead of the others a client's pads may be, if the server remembers no earlier round.
   */
  private static final int PAD_LEAD = 3;

  private final ServerSettings settings;
  private final Invitation invitation;
  private final Admitting.Basis basis;
  private final WireVersion version;
  private final Map<Long, KeyAnnouncement> group;

  /** Any one of the group, for what they all have in common. */
  private final KeyAnnouncement usual;

  private final Map<Long, SecureAggregationException> removed = new TreeMap<>();

  /** What the announcements of a cohort have in common. */
  record Fit(WireVersion version, String keySource, Map<UpdateSchema.Name, String> kinds) {
    static Fit of(WireVersion version, KeyAnnouncement announcement, SchemaRules rules) {
      return new Fit(version, announcement.keySource(), rules.kinds(announcement.schema()));
    }
  }

  Candidate(
      ServerSettings settings,
      Invitation invitation,
      Admitting.Basis basis,
      WireVersion version,
      Map<Long, KeyAnnouncement> group) {
    this.settings = settings;
    this.invitation = invitation;
    this.basis = basis;
    this.version = version;
    this.group = group;
    this.usual = group.values().iterator().next();
  }

  static SecureAggregationException tooOld() {
    return Checks.refusal(
        VERSION_TOO_OLD,
        "it speaks only version 1 of the protocol, and this round needs version 2; upgrade it to"
            + " GroupSecAgg 0.2.0 or later, or make longer pads if it has that");
  }

  /** Returns why each other admitted client is not in this cohort. */
  Map<Long, SecureAggregationException> leftOut(
      Map<Long, Map<WireVersion, KeyAnnouncement>> admitted) {
    Map<Long, SecureAggregationException> reasons = new TreeMap<>(removed);
    admitted.forEach(
        (node, offered) -> {
          if (!group.containsKey(node)) {
            reasons.computeIfAbsent(node, key -> misfit(offered));
          }
        });
    return reasons;
  }

  private SecureAggregationException misfit(Map<WireVersion, KeyAnnouncement> offered) {
    // This comes first, since a client's pads also decide which versions it offers.
    if (offered.values().stream().noneMatch(its -> its.keySource().equals(usual.keySource()))) {
      return Checks.refusal(
          KEYS_MISMATCH,
          "its keys do not fit the others'; all clients must use seeds, or all the same set of"
              + " pads");
    }
    KeyAnnouncement its = offered.get(version);
    if (its == null) {
      return WireVersions.BY_AGE.compare(offered.keySet().iterator().next(), version) < 0
          ? tooOld()
          : Checks.refusal(
              VERSION_TOO_OLD,
              "its reply or its settings need version 2 of the protocol, and most clients speak"
                  + " only version 1; upgrade them to GroupSecAgg 0.2.0 or later");
    }
    return Checks.refusal(
        SCHEMA_MISMATCH, "%s", basis.rules().misfit(its.schema(), usual.schema()));
  }

  /** Leaves out each client that would cost the others the round, and starts it with the rest. */
  Summing start(long deadline) {
    if (usual.pads() != null) {
      Set<Integer> taken = new HashSet<>();
      removeIf(
          its -> !taken.add(pads(its).index()),
          DUPLICATE_KEY,
          "another client uses the same pads; give each client its own");
      removeFarPads(usual.pads());
    }
    if (usual.schema().tensors().isEmpty()) {
      removeLackingMetrics();
    }
    removeOverweight();
    return new Summing(
        settings, new Cohort(maskRequest(deadline), indices(), List.copyOf(group.values())));
  }

  /** All clients spend every pad up to the round's, so one client must not choose it alone. */
  private void removeFarPads(KeyAnnouncement.PadState set) {
    int[] rising = group.values().stream().mapToInt(its -> pads(its).next()).sorted().toArray();
    // Some honest client has come this far.
    int reached =
        rising[Math.max(0, rising.length - 1 - Math.max(1, set.parameters().colluders()))];
    OptionalInt last = basis.lastPad(set.set());
    long furthest =
        last.isPresent() ? Math.max(reached, last.getAsInt() + 1) : (long) reached + PAD_LEAD;
    removeIf(
        its -> pads(its).next() > furthest,
        KEYS_MISMATCH,
        "its next pad is far ahead of the others', and joining it would spend theirs; it is back"
            + " once they catch up, or with new pads");
  }

  /** An evaluation sums only what all report, so one client could leave it with no metrics. */
  private void removeLackingMetrics() {
    Map<UpdateSchema.Metric, Long> ofMost =
        group.values().stream()
            .flatMap(its -> its.schema().metrics().stream())
            .collect(Collectors.groupingBy(metric -> metric, HashMap::new, Collectors.counting()));
    ofMost.values().removeIf(reporters -> 2 * reporters <= group.size());
    Predicate<KeyAnnouncement> lacks =
        its -> !Set.copyOf(its.schema().metrics()).containsAll(ofMost.keySet());
    if (group.values().stream().filter(lacks.negate()).count() >= settings.fewestClients()) {
      removeIf(
          lacks,
          SCHEMA_MISMATCH,
          "it lacks a metric that most clients report; report the same on all");
    }
  }

  /** Every member refuses a sum that one member dominates, so the sum goes on without that one. */
  private void removeOverweight() {
    while (true) {
      int colluders = parameters(0).colluders();
      try {
        settings
            .policy()
            .checkWeights(group.keySet().stream().map(this::examples).toList(), colluders);
        return;
      } catch (SecureAggregationException tooHeavy) {
        if (group.size() <= settings.fewestClients()) {
          throw tooHeavy;
        }
        long heaviest = Collections.max(group.keySet(), Comparator.comparingDouble(this::examples));
        group.remove(heaviest);
        removed.put(heaviest, tooHeavy);
      }
    }
  }

  private void removeIf(Predicate<KeyAnnouncement> unfit, ErrorCode code, String reason) {
    group.forEach(
        (node, its) -> {
          if (unfit.test(its)) {
            removed.put(node, Checks.refusal(code, reason));
          }
        });
    group.keySet().removeAll(removed.keySet());
  }

  private RoundParameters parameters(long symbols) {
    KeyAnnouncement.PadState pads = usual.pads();
    if (pads == null) {
      return settings.parameters(group.size(), version, symbols);
    }
    settings.checkPads(pads.parameters());
    Summing.requireEnough(group.size(), pads.parameters().survivors(), "finished training");
    return pads.parameters();
  }

  /** Returns each node's index in the cohort. Pads fix it beforehand. */
  private Map<Long, Integer> indices() {
    Map<Long, Integer> indices = new LinkedHashMap<>();
    group.forEach(
        (node, its) -> indices.put(node, its.pads() == null ? indices.size() : its.pads().index()));
    return indices;
  }

  private MaskRequest maskRequest(long deadline) {
    Model model = basis.model();
    UpdateSchema schema =
        basis.rules().ofSum(group.values().stream().map(KeyAnnouncement::schema).toList());
    RoundParameters parameters = parameters(basis.rules().mostSymbols(schema, version));
    boolean confirm = settings.policy().confirms(parameters, version);
    settings.policy().check(parameters, confirm, version);
    SortedMap<Integer, Member> members = new TreeMap<>();
    indices()
        .forEach((node, index) -> members.put(index, requireNonNull(group.get(node)).member()));
    KeyAnnouncement.PadState pads = usual.pads();
    return new MaskRequest(
        new Envelope(invitation.round(), version),
        parameters,
        confirm,
        pads == null ? "" : pads.set(),
        pads == null
            ? 0
            : group.values().stream().mapToInt(its -> pads(its).next()).max().orElseThrow(),
        model.digest(version.has(WireVersion.Capability.QUICK_DIGEST)),
        basis.rules().fixedLayout(schema).orElseGet(() -> layout(schema)),
        members,
        parameters.design() == Design.PAIRWISE ? deadline : 0);
  }

  private VectorLayout layout(UpdateSchema schema) {
    Noise noise = invitation.noise();
    if (noise != null) {
      return new VectorLayout(schema, List.of(), noise);
    }
    boolean narrow = group.values().stream().allMatch(its -> its.offer().fits());
    boolean canRefine = version.has(WireVersion.Capability.REFINEMENT) && usual.pads() == null;
    return (canRefine ? basis.refinableScales(schema) : Optional.<List<Scale>>empty())
        .map(scales -> new VectorLayout(schema, scales, null, true))
        .orElseGet(() -> new VectorLayout(schema, basis.scales(schema, narrow), null));
  }

  private double examples(long node) {
    return requireNonNull(group.get(node)).member().examples();
  }

  private static KeyAnnouncement.PadState pads(KeyAnnouncement announcement) {
    return requireNonNull(announcement.pads());
  }
}
