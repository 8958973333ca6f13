package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;
import static org.groupsecagg.core.ErrorCode.BAD_REPLY;
import static org.groupsecagg.core.ErrorCode.BAD_SETTING;
import static org.groupsecagg.core.ErrorCode.DUPLICATE_KEY;
import static org.groupsecagg.core.ErrorCode.STALE_MESSAGE;
import static org.groupsecagg.core.ErrorCode.TOO_FEW_CLIENTS;
import static org.groupsecagg.core.ErrorCode.WEAK_KEY;

import java.nio.ByteBuffer;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.server.rules.SchemaRules;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;

/**
 * The server in a round's first exchange: it checks each key announcement, then forms the cohort.
 */
public final class Admitting {
  private final ServerSettings settings;
  private final Invitation invitation;
  private final Basis basis;
  private final Map<Long, Map<WireVersion, KeyAnnouncement>> announcements = new TreeMap<>();
  private final Set<ByteBuffer> keys = new HashSet<>();

  /** What a round starts from: the global model, and what earlier rounds have taught. */
  public interface Basis {
    Model model();

    /**
     * Returns the scales to clip to. {@code narrow} says whether the proposed ranges may be used.
     */
    List<Scale> scales(UpdateSchema schema, boolean narrow);

    /** Returns each tensor's scale in a sum that may be refined; empty if this round's may not. */
    default Optional<List<Scale>> refinableScales(UpdateSchema schema) {
      return Optional.empty();
    }

    /** Returns the last pad of a set that this server asked clients to spend. */
    default OptionalInt lastPad(String set) {
      return OptionalInt.empty();
    }

    /** Returns which replies can be summed in this round, and in what vector. */
    default SchemaRules rules() {
      return SchemaRules.ofAverage(model());
    }
  }

  public Admitting(ServerSettings settings, Invitation invitation, Basis basis) {
    this.settings = settings;
    this.invitation = invitation;
    this.basis = basis;
  }

  /** Returns the invitation that these announcements answer, in each version. */
  public Map<WireVersion, Packet> invitation() {
    return invitation.encode();
  }

  /**
   * Admits a client, or refuses it now for anything that would make the others refuse the cohort.
   *
   * @param examples the count in the client's metrics, which the inner strategy will weigh by
   */
  public void admit(long node, Map<WireVersion, Packet> packets, double examples) {
    Map<WireVersion, KeyAnnouncement> offered = new TreeMap<>(WireVersions.BY_AGE);
    packets.forEach(
        (version, packet) -> {
          if (invitation.versions().contains(version)) {
            offered.put(version, read(packet, new Envelope(invitation.round(), version), false));
          }
        });
    if (offered.isEmpty()) {
      throw Candidate.tooOld();
    }
    Checks.require(
        offered.values().stream().allMatch(its -> its.member().examples() == examples),
        BAD_REPLY,
        "its two example counts differ; check the link to it");
    add(node, offered);
  }

  /** Admits a client by the key that it announced ahead, in an earlier round of this run. */
  void admitAhead(long node, Roster.Waiting waiting) {
    Envelope sent = waiting.sent();
    Checks.require(
        sent.round().run().equals(invitation.round().run()),
        STALE_MESSAGE,
        "its key is of another run");
    KeyAnnouncement announcement = read(waiting.announcement(), sent, true);
    // An inflated count would shrink the others' share of the field in every later round.
    Checks.require(
        announcement.member().examples() == waiting.examples(),
        BAD_REPLY,
        "its two example counts differ; check the link to it");
    add(node, Map.of(sent.version(), announcement));
  }

  private KeyAnnouncement read(Packet packet, Envelope envelope, boolean ahead) {
    KeyAnnouncement announcement = KeyAnnouncement.decode(packet, envelope, basis.model().schema());
    Member member = announcement.member();
    Checks.require(
        member.ahead() == ahead, STALE_MESSAGE, "its key is for another round; check its version");
    Checks.require(
        !AgreementKey.isWeak(member.publicKey()),
        WEAK_KEY,
        "it sent a low-order public key; check its version");
    Checks.require(
        Set.copyOf(member.uniqueKeys()).size() == member.uniqueKeys().size()
            && (member.hides() || announcement.schema().metrics().isEmpty()),
        BAD_REPLY,
        "its key announcement contradicts itself; check its version");
    basis.rules().check(announcement.offer());
    settings.policy().check(member, envelope);
    return announcement;
  }

  private void add(long node, Map<WireVersion, KeyAnnouncement> offered) {
    List<ByteBuffer> its =
        offered.values().stream().flatMap(each -> each.member().uniqueKeys().stream()).toList();
    Checks.require(
        !announcements.containsKey(node) && its.stream().noneMatch(keys::contains),
        DUPLICATE_KEY,
        "it uses the same key as another client; give each client its own identity");
    keys.addAll(its);
    announcements.put(node, offered);
  }

  /** Returns whether an admitted client hides its metrics. */
  public boolean hides(long node) {
    return announcements.getOrDefault(node, Map.of()).values().stream()
        .anyMatch(its -> its.member().hides());
  }

  /** Takes back the admission of a client. */
  public void withdraw(long node) {
    announcements.remove(node);
  }

  /**
   * Forms the largest cohort that can run, from clients that fit together.
   *
   * @param deadline for the masked updates, if the round's version has one
   * @param excluded told of each client left out, and why
   */
  public Summing close(long deadline, BiConsumer<Long, SecureAggregationException> excluded) {
    Checks.require(
        !announcements.isEmpty(),
        TOO_FEW_CLIENTS,
        "no client finished training with at least one example; see each client's reason");
    Map<Candidate.Fit, Map<Long, KeyAnnouncement>> groups = new LinkedHashMap<>();
    announcements.forEach(
        (node, offered) ->
            offered.forEach(
                (version, its) ->
                    groups
                        .computeIfAbsent(
                            Candidate.Fit.of(version, its, basis.rules()), fit -> new TreeMap<>())
                        .put(node, its)));
    List<Candidate> candidates =
        groups.entrySet().stream()
            .map(
                group ->
                    new Candidate(
                        settings, invitation, basis, group.getKey().version(), group.getValue()))
            .sorted(Candidate.BEST_FIRST)
            .toList();
    SecureAggregationException failure = null;
    for (Candidate candidate : candidates) {
      try {
        Summing summing = candidate.start(deadline);
        candidate.leftOut(announcements).forEach(excluded);
        return summing;
      } catch (SecureAggregationException | IllegalArgumentException e) {
        failure = requireNonNullElse(failure, Checks.asRefusal(e, BAD_SETTING));
      }
    }
    // The largest cohort's failure is the one that the operator should mend.
    candidates.get(0).leftOut(announcements).forEach(excluded);
    throw requireNonNull(failure);
  }
}
