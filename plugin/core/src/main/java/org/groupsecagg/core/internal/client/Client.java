package org.groupsecagg.core.internal.client;

import static org.groupsecagg.core.ErrorCode.KEYS_MISMATCH;
import static org.groupsecagg.core.ErrorCode.NO_KEY_WAITING;
import static org.groupsecagg.core.ErrorCode.NO_UPDATE;
import static org.groupsecagg.core.ErrorCode.REPEATED_ROUND;
import static org.groupsecagg.core.ErrorCode.REPEATED_STEP;

import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.policy.InvitationChecks;
import org.groupsecagg.core.internal.policy.Task;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.RoundId;
import org.groupsecagg.core.internal.wire.WireVersion;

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
  private ClientState state = new ClientState.Idle();

  /** What the current round is for. */
  private Task task = Task.TRAIN;

  /** The key pairs that were announced ahead, at most one for each task. */
  private final Map<Task, RoundKeyPair> announcedAhead = new EnumMap<>(Task.class);

  public Client(ClientSettings settings) {
    this.settings = settings;
  }

  /**
   * Accepts an invitation, and erases what is left of any earlier round. It returns what the round
   * demands, this client's own settings included.
   *
   * @param withMask whether the mask request came with it, for the key that was announced ahead
   */
  public synchronized Invitation accept(
      Map<WireVersion, Packet> packets, Task task, boolean withMask) {
    Invitation invitation = Invitation.decode(packets);
    countRound(invitation.round());
    end();
    this.task = task;
    // Any invitation uses up the waiting key of its kind, so that the key cannot serve two rounds.
    Optional<RoundKeyPair> waiting = Optional.ofNullable(announcedAhead.remove(task));
    Optional<RoundKeyPair> usable =
        waiting.filter(pair -> withMask && pair.round().run().equals(invitation.round().run()));
    try {
      // Check 10: the request names a public key whose secret this client no longer holds.
      Checks.require(
          usable.isPresent() || !withMask,
          NO_KEY_WAITING,
          "this client has no key waiting, as after a restart; it joins again next round");
      Invitation accepted = InvitationChecks.check(invitation, settings.policy(), task);
      // Check 31: pads are cut for one model, and their owner must not fall back to seeds.
      Checks.require(
          task != Task.QUERY || settings.pads() == null,
          KEYS_MISMATCH,
          "this client has pads, which serve no query; use a client without pads for sums of"
              + " queries");
      state = new Invited(settings, accepted, usable);
      return accepted;
    } finally {
      if (usable.isEmpty() || !(state instanceof Invited)) {
        waiting.ifPresent(RoundKeyPair::erase);
      }
    }
  }

  /**
   * Check 4: a repeated invitation must not replace an update in mid-round. A restart forgets the
   * rounds, as do many other runs. Secrecy does not rest on this, since every key pair is fresh.
   */
  private void countRound(RoundId round) {
    Checks.require(
        round.number() > lastRounds.getOrDefault(round.run(), 0),
        REPEATED_ROUND,
        "round %d was already requested; a client trains once a round",
        round.number());
    lastRounds.put(round.run(), round.number());
    if (lastRounds.size() > RUNS_REMEMBERED) {
      lastRounds.remove(lastRounds.keySet().iterator().next());
    }
  }

  /**
   * Keeps what the app gave for the accepted invitation. It returns the key announcement in each
   * version, or none if the key was announced ahead.
   */
  public synchronized Map<WireVersion, Packet> hold(Invitation accepted, Contribution update) {
    if (!(state instanceof Invited invited
        && invited.invitation().round().equals(accepted.round()))) {
      throw Checks.refusal(
          NO_UPDATE, "a newer invitation came while the app ran; it joins again next round");
    }
    Trained trained = invited.hold(update);
    state = trained;
    return invited.announcedAhead().isPresent() ? Map.of() : trained.keyPair().encode();
  }

  /** Replies to a mask, confirm, unmask or refine request. */
  public synchronized Packet respond(Kind kind, Packet request) {
    // Check 5: after an answer or a refusal, the server gets nothing more for that update.
    if (!(state instanceof ClientState.Waiting current)) {
      throw Checks.refusal(
          NO_UPDATE,
          "this client holds no update: it has answered, refused or restarted since it trained; it"
              + " joins again next round");
    }
    PacketReader in = new PacketReader(request, kind);
    in.expect(current.expected(in.envelope()));
    // Check 6: a second masking would reuse a key, and a second answer would give a second sum.
    Checks.require(
        kind == current.due(),
        REPEATED_STEP,
        "a second or early %s is refused; a client takes each step once, in order",
        kind);
    try {
      ClientState.Step step = current.take(in);
      state = step.next();
      return step.reply();
    } catch (RuntimeException | Error e) {
      end();
      throw e;
    }
  }

  /** After masking, returns the announcement of a key for a later round, if the server asked. */
  public synchronized Optional<Packet> announceAhead() {
    Optional<RoundKeyPair> next = state.nextKeyPair();
    next.ifPresent(pair -> announcedAhead.put(task, pair));
    return next.flatMap(pair -> pair.encode().values().stream().findFirst());
  }

  /**
   * Lets go of an update that was kept for a refinement, once a message shows that its round is
   * over.
   */
  public synchronized void release() {
    if (state instanceof Summed) {
      end();
    }
  }

  private void end() {
    state.erase();
    state = new ClientState.Idle();
  }
}
