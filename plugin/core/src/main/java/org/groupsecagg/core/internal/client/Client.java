package org.groupsecagg.core.internal.client;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.UUID;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.wire.Greeting;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.RoundId;
import org.groupsecagg.core.internal.wire.UnmaskRequest;
import org.jspecify.annotations.Nullable;

/**
 * A client, across rounds. It holds at most one update, and takes each step of a round once.
 *
 * <p>A damaged, stale or repeated request is refused and changes nothing. A request that is due and
 * fails a check ends the round, so a server gets no second try.
 */
public final class Client {
  private static final int RUNS_REMEMBERED = 64;

  private final ClientSettings settings;
  private final Map<UUID, Integer> lastRounds = new LinkedHashMap<>();
  private @Nullable ClientRound current;
  private @Nullable Kind due;

  /** The key that was announced for a later round. */
  private @Nullable RoundKeyPair later;

  public Client(ClientSettings settings) {
    this.settings = settings;
  }

  /**
   * Accepts an invitation, and erases what is left of any earlier round. It returns what the round
   * demands, this client's own settings included.
   *
   * @param withMask whether the mask request came with it, so that no hello is wanted
   */
  public synchronized Invitation accept(Greeting invite, boolean training, boolean withMask) {
    Invitation invitation = Invitation.decode(invite);
    RoundId round = invitation.round();
    Checks.require(
        round.number() > lastRounds.getOrDefault(round.run(), 0),
        "round %d was already requested; a client trains once a round",
        round.number());
    lastRounds.put(round.run(), round.number());
    if (lastRounds.size() > RUNS_REMEMBERED) {
      lastRounds.remove(lastRounds.keySet().iterator().next());
    }
    end();
    RoundKeyPair announced = training ? later : null;
    if (announced != null) {
      later = null;
    }
    boolean ready = withMask && announced != null && announced.round().run().equals(round.run());
    try {
      Checks.require(
          ready || !withMask,
          "this client has no key waiting, as after a restart; it joins again next round");
      invitation = settings.admit(invitation, training);
      current = new ClientRound(settings, invitation, ready ? announced : null);
      return invitation;
    } finally {
      if (announced != null && (current == null || !ready)) {
        announced.publicKey().erase();
      }
    }
  }

  /**
   * Keeps what the app gave for the accepted invitation, and returns the hello, if one is wanted.
   */
  @SuppressWarnings("ReferenceEquality") // Another invitation may have come while the app ran.
  public synchronized Greeting hold(Invitation invitation, Contribution contribution) {
    ClientRound round = current;
    if (round == null || round.invitation() != invitation) {
      throw Checks.refusal("a newer invitation came while the app ran; it joins again next round");
    }
    Greeting announcement = round.hold(contribution);
    due = Kind.MASK_REQUEST;
    return announcement;
  }

  /** Answers a mask, confirm or unmask request. */
  public synchronized Packet respond(Kind kind, Packet request) {
    ClientRound round = current;
    if (round == null || due == null) {
      throw Checks.refusal(
          "this client holds no update: it has answered, refused or restarted since it trained; it"
              + " joins again next round");
    }
    PacketReader in = new PacketReader(request, kind);
    in.expect(round.envelope(in.envelope().version()));
    Checks.require(
        kind == due,
        "a second or early %s is refused; a client takes each step once, in order",
        kind);
    due = null;
    try {
      switch (kind) {
        case MASK_REQUEST -> {
          Packet masked = round.mask(in, Sha256.of(request.header()));
          due = round.confirms() ? Kind.CONFIRM_REQUEST : Kind.UNMASK_REQUEST;
          return masked;
        }
        case CONFIRM_REQUEST -> {
          Packet confirmation = round.confirm(in.end(in.list(Limits.CLIENTS, PacketReader::u32)));
          due = Kind.UNMASK_REQUEST;
          return confirmation;
        }
        default -> {
          return round.answer(UnmaskRequest.decode(in));
        }
      }
    } finally {
      if (due == null) {
        end();
      }
    }
  }

  /** After masking, returns a hello for a later round, if the server asked for one. */
  public synchronized @Nullable Packet announceAhead() {
    RoundKeyPair offer = current == null ? null : current.offerAhead();
    if (offer == null) {
      return null;
    }
    later = offer;
    return offer.encode().second();
  }

  private void end() {
    if (current != null) {
      current.erase();
    }
    current = null;
    due = null;
  }
}
