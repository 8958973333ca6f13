package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNull;

import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.PadStore;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.ExactEncoder;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Member;
import org.jspecify.annotations.Nullable;

/**
 * Clients whose versions, keys and tensors fit together, so that they could be a round's cohort.
 */
final class Candidate {
  /**
   * How far ahead of the others a client's pads may be, if the server remembers no earlier round.
   */
  private static final int PAD_LEAD = 3;

  private final ServerSettings settings;
  private final Invitation invitation;
  private final Admitting.Basis model;
  private final Fit fit;
  private final Map<Long, Map<Integer, KeyAnnouncement>> admitted;
  private final Map<Long, KeyAnnouncement> group = new TreeMap<>();
  private final Map<Long, String> removed = new TreeMap<>();

  /** What the hellos of a cohort have in common. */
  private record Fit(int version, String keySource, Map<UpdateSchema.Name, String> kinds) {
    static Fit of(int version, KeyAnnouncement announcement) {
      return new Fit(
          version,
          announcement.keySource(),
          announcement.schema() == null ? Map.of() : announcement.schema().kinds());
    }
  }

  private Candidate(
      ServerSettings settings,
      Invitation invitation,
      Admitting.Basis model,
      Fit fit,
      Map<Long, Map<Integer, KeyAnnouncement>> admitted) {
    this.settings = settings;
    this.invitation = invitation;
    this.model = model;
    this.fit = fit;
    this.admitted = admitted;
  }

  /** Sorts the admitted clients into candidates. The newer version wins a tie. */
  static List<Candidate> largestFirst(
      ServerSettings settings,
      Invitation invitation,
      Admitting.Basis model,
      Map<Long, Map<Integer, KeyAnnouncement>> admitted) {
    Map<Fit, Candidate> candidates = new LinkedHashMap<>();
    admitted.forEach(
        (node, offered) ->
            offered.forEach(
                (version, announcement) ->
                    candidates
                        .computeIfAbsent(
                            Fit.of(version, announcement),
                            fit -> new Candidate(settings, invitation, model, fit, admitted))
                        .group
                        .put(node, announcement)));
    return candidates.values().stream()
        .sorted(
            Comparator.<Candidate>comparingInt(candidate -> -candidate.group.size())
                .thenComparingInt(candidate -> -candidate.fit.version()))
        .toList();
  }

  /** Returns why each other admitted client is not in this cohort. */
  Map<Long, String> leftOut() {
    Map<Long, String> reasons = new TreeMap<>(removed);
    admitted.forEach(
        (node, offered) -> {
          if (!group.containsKey(node)) {
            reasons.computeIfAbsent(node, key -> misfit(offered.get(fit.version())));
          }
        });
    return reasons;
  }

  private String misfit(@Nullable KeyAnnouncement announcement) {
    if (announcement == null) {
      return fit.version() > 1
          ? Admitting.UPGRADE
          : "its reply or its settings need version 2 of the protocol, and most clients speak only"
              + " version 1; upgrade them to GroupSecAgg 0.2.0 or later";
    }
    return announcement.keySource().equals(fit.keySource())
        ? requireNonNull(announcement.schema()).difference(requireNonNull(first().schema()))
            + "; use the same architecture everywhere"
        : "its keys do not fit the others'; all clients must use seeds, or all the same set of"
            + " pads";
  }

  /** Leaves out each client that would cost the others the round, and starts it with the rest. */
  Summing start() {
    try {
      if (first().pads() != null) {
        removeClashingPads();
        removeFarPads();
      }
      removeLackingMetrics();
      removeOverweight();
      return request();
    } catch (IllegalArgumentException e) {
      throw new SecureAggregationException(String.valueOf(e.getMessage()), e);
    }
  }

  private void removeClashingPads() {
    Set<Integer> taken = new HashSet<>();
    removeIf(
        announcement -> !taken.add(pads(announcement).index()),
        "another client uses the same pads; give each client its own");
  }

  /** All clients spend every pad up to the round's, so one client must not choose it alone. */
  private void removeFarPads() {
    PadStore.State set = pads(first());
    int[] rising =
        group.values().stream()
            .mapToInt(announcement -> pads(announcement).next())
            .sorted()
            .toArray();
    // Some honest client has come this far.
    int reached =
        rising[Math.max(0, rising.length - 1 - Math.max(1, set.parameters().colluders()))];
    OptionalInt last = model.lastPad(set.set());
    long furthest =
        last.isPresent() ? Math.max(reached, last.getAsInt() + 1) : (long) reached + PAD_LEAD;
    removeIf(
        announcement -> pads(announcement).next() > furthest,
        "its next pad is far ahead of the others', and joining it would spend theirs; it is back"
            + " once they catch up, or with new pads");
  }

  /** An evaluation sums only what all report, so one client could leave it with no metrics. */
  private void removeLackingMetrics() {
    List<UpdateSchema> schemas =
        group.values().stream().map(KeyAnnouncement::schema).filter(Objects::nonNull).toList();
    if (schemas.isEmpty() || !schemas.get(0).tensors().isEmpty()) {
      return;
    }
    Map<UpdateSchema.Metric, Long> usual =
        schemas.stream()
            .flatMap(schema -> schema.metrics().stream())
            .collect(Collectors.groupingBy(metric -> metric, HashMap::new, Collectors.counting()));
    usual.values().removeIf(reporters -> 2 * reporters <= schemas.size());
    Predicate<KeyAnnouncement> lacks =
        announcement ->
            !Set.copyOf(requireNonNull(announcement.schema()).metrics())
                .containsAll(usual.keySet());
    if (group.values().stream().filter(lacks.negate()).count() >= settings.fewestClients()) {
      removeIf(lacks, "it lacks a metric that most clients report; report the same on all");
    }
  }

  /** Every member refuses a sum that one member dominates, so the sum goes on without that one. */
  private void removeOverweight() {
    while (true) {
      Optional<String> fault =
          settings
              .policy()
              .overweight(
                  group.values().stream()
                      .map(announcement -> announcement.member().examples())
                      .toList(),
                  parameters(0).colluders());
      if (fault.isEmpty()) {
        return;
      }
      Checks.require(group.size() > settings.fewestClients(), "%s", fault.get());
      long heaviest =
          Collections.max(
              group.keySet(),
              Comparator.comparingDouble(
                  node -> requireNonNull(group.get(node)).member().examples()));
      group.remove(heaviest);
      removed.put(heaviest, fault.get());
    }
  }

  private void removeIf(Predicate<KeyAnnouncement> unfit, String reason) {
    group.forEach(
        (node, announcement) -> {
          if (unfit.test(announcement)) {
            removed.put(node, reason);
          }
        });
    group.keySet().removeAll(removed.keySet());
  }

  private RoundParameters parameters(int symbols) {
    PadStore.State pads = first().pads();
    if (pads == null) {
      return settings.parameters(group.size(), fit.version(), symbols);
    }
    settings.checkPads(pads.parameters());
    Summing.requireEnough(group.size(), pads.parameters().survivors(), "finished training");
    return pads.parameters();
  }

  private Summing request() {
    int version = fit.version();
    List<UpdateSchema> schemas =
        group.values().stream().map(KeyAnnouncement::schema).filter(Objects::nonNull).toList();
    UpdateSchema schema =
        version == 1 ? model.schema() : UpdateSchema.ofSum(schemas, model.schema());
    RoundParameters parameters = parameters(ExactEncoder.mostSymbols(schema));
    boolean confirm = settings.policy().confirms(parameters, version);
    settings.policy().check(parameters, confirm, version);

    SortedMap<Integer, Member> members = new TreeMap<>();
    Map<Long, Integer> indices = new LinkedHashMap<>();
    group.forEach(
        (node, announcement) -> {
          int index = announcement.pads() == null ? members.size() : announcement.pads().index();
          members.put(index, announcement.member());
          indices.put(node, index);
        });
    Optional<PadStore.State> pad =
        group.values().stream()
            .map(KeyAnnouncement::pads)
            .filter(Objects::nonNull)
            .max(Comparator.comparingInt(PadStore.State::next));
    Noise noise = invitation.noise();
    boolean narrow = version > 1 && group.values().stream().allMatch(KeyAnnouncement::fits);
    VectorLayout layout =
        new VectorLayout(schema, noise == null ? model.scales(schema, narrow) : List.of(), noise);
    MaskRequest request =
        new MaskRequest(
            new Envelope(invitation.round(), version),
            parameters,
            confirm,
            pad.map(PadStore.State::set).orElse(""),
            pad.map(PadStore.State::next).orElse(0),
            model.digest(version),
            layout,
            members);
    boolean metricsLeftOut =
        schemas.stream().anyMatch(its -> its.metrics().size() > schema.metrics().size());
    Cohort cohort = new Cohort(List.copyOf(group.keySet()), version, layout, metricsLeftOut, pad);
    return new Summing(settings, request, indices, cohort);
  }

  private KeyAnnouncement first() {
    return group.values().iterator().next();
  }

  private static PadStore.State pads(KeyAnnouncement announcement) {
    return requireNonNull(announcement.pads());
  }
}
