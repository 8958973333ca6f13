package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import java.nio.ByteBuffer;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Greeting;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.RoundId;

/** The server's side of the first exchange: it checks each hello, then forms the cohort. */
public final class Admitting {
  static final String UPGRADE =
      "it speaks only version 1 of the protocol, and this round needs version 2; upgrade it to"
          + " GroupSecAgg 0.2.0 or later, or make longer pads if it has that";

  private final ServerSettings settings;
  private final Invitation invitation;
  private final Map<Long, Map<Integer, KeyAnnouncement>> announcements = new TreeMap<>();
  private final Set<ByteBuffer> keys = new HashSet<>();

  /** The model that a round starts from, with the ranges in force. */
  public interface Basis {
    UpdateSchema schema();

    byte[] digest(int version);

    /** Returns each tensor's scale. {@code narrow} says whether the proposed ranges may be used. */
    List<Scale> scales(UpdateSchema schema, boolean narrow);

    /** Returns the last pad of a set that this server asked clients to spend. */
    default OptionalInt lastPad(String set) {
      return OptionalInt.empty();
    }
  }

  public Admitting(ServerSettings settings, Invitation invitation) {
    this.settings = settings;
    this.invitation = invitation;
  }

  /**
   * Admits a client, or refuses it now for anything that would make the others refuse the cohort.
   *
   * @param examples the count in the client's metrics, which the inner strategy will weigh by
   */
  public void admit(long node, Greeting greeting, double examples) {
    Map<Integer, KeyAnnouncement> offered = new TreeMap<>();
    if (greeting.first() != null && invitation.oldest() == 1) {
      offered.put(1, read(greeting.first(), new Envelope(invitation.round(), 1), false));
    }
    if (greeting.second() != null) {
      offered.put(2, read(greeting.second(), new Envelope(invitation.round(), 2), false));
    }
    Checks.require(!offered.isEmpty(), UPGRADE);
    Checks.require(
        offered.values().stream()
            .allMatch(announcement -> announcement.member().examples() == examples),
        "its two example counts differ; check the link to it");
    add(node, offered);
  }

  /** Admits a client by the hello that it sent ahead, in an earlier round of this run. */
  public void admitAhead(long node, Packet announcement, RoundId sent) {
    Checks.require(sent.run().equals(invitation.round().run()), "its hello is of another run");
    add(node, Map.of(2, read(announcement, new Envelope(sent, 2), true)));
  }

  private KeyAnnouncement read(Packet packet, Envelope envelope, boolean ahead) {
    KeyAnnouncement announcement = KeyAnnouncement.decode(packet, envelope);
    Member member = announcement.member();
    Checks.require(member.ahead() == ahead, "its hello is for another round; check its version");
    Checks.require(
        !AgreementKey.isWeak(member.publicKey()),
        "it sent a low-order public key; check its version");
    Checks.require(
        Set.copyOf(member.uniqueKeys()).size() == member.uniqueKeys().size()
            && (member.hides()
                || announcement.schema() == null
                || announcement.schema().metrics().isEmpty()),
        "its hello contradicts itself; check its version");
    settings.policy().check(member, envelope);
    return announcement;
  }

  private void add(long node, Map<Integer, KeyAnnouncement> offered) {
    List<ByteBuffer> its =
        offered.values().stream()
            .flatMap(announcement -> announcement.member().uniqueKeys().stream())
            .toList();
    Checks.require(
        !announcements.containsKey(node) && its.stream().noneMatch(keys::contains),
        "it uses the same key as another client; give each client its own identity");
    keys.addAll(its);
    announcements.put(node, offered);
  }

  /** Returns whether an admitted client hides its metrics. */
  public boolean hides(long node) {
    KeyAnnouncement announcement = announcements.getOrDefault(node, Map.of()).get(2);
    return announcement != null && announcement.member().hides();
  }

  /**
   * Forms the largest cohort that can run, from clients that fit together.
   *
   * @param excluded told of each client left out, and why
   */
  public Summing close(Basis model, BiConsumer<Long, String> excluded) {
    Checks.require(
        !announcements.isEmpty(),
        "no client finished training with at least one example; see each client's reason");
    List<Candidate> candidates = Candidate.largestFirst(settings, invitation, model, announcements);
    SecureAggregationException failure = null;
    for (Candidate candidate : candidates) {
      try {
        Summing round = candidate.start();
        candidate.leftOut().forEach(excluded);
        return round;
      } catch (SecureAggregationException e) {
        failure = requireNonNullElse(failure, e);
      }
    }
    // The largest cohort's failure is the one that the operator should mend.
    candidates.get(0).leftOut().forEach(excluded);
    throw requireNonNull(failure);
  }

  /** Takes back the admission of a client. */
  public void withdraw(long node) {
    announcements.remove(node);
  }
}
