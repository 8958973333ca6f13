package org.groupsecagg.core.internal.protocol;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.UUID;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.quantise.Layout;
import org.groupsecagg.core.internal.quantise.Update;
import org.jspecify.annotations.Nullable;

/**
 * A client, across rounds. It holds at most one update, and takes each step of a round once.
 *
 * <p>A damaged, stale or repeated request is refused and changes nothing. A request that is due and
 * fails a check ends the round, so a server gets no second try.
 */
public final class ClientParty {
  private static final int RUNS_REMEMBERED = 64;

  private final ClientSettings settings;
  private final Map<UUID, Integer> lastRounds = new LinkedHashMap<>();
  private @Nullable ClientRound current;
  private @Nullable Kind due;

  public ClientParty(ClientSettings settings) {
    this.settings = settings;
  }

  /** Accepts an invitation to train, and erases what is left of any earlier round. */
  public synchronized RoundId accept(Packet invite) {
    PacketReader in = new PacketReader(invite, Kind.INVITE);
    RoundId round = in.end(in.round());
    Checks.require(
        round.number() > lastRounds.getOrDefault(round.run(), 0),
        "round %d was already requested; a client trains once a round",
        round.number());
    lastRounds.put(round.run(), round.number());
    if (lastRounds.size() > RUNS_REMEMBERED) {
      lastRounds.remove(lastRounds.keySet().iterator().next());
    }
    end();
    return round;
  }

  /** Keeps the trained update, and returns the reply that takes its place. */
  public synchronized Packet hello(
      RoundId round, Layout layout, byte[] modelDigest, Update update, long examples) {
    end();
    current = new ClientRound(settings, round, layout, modelDigest, update, examples);
    due = Kind.MASK_REQUEST;
    return current.hello();
  }

  /** Answers a mask, confirm or unmask request. */
  public synchronized Packet respond(Kind kind, Packet request) {
    ClientRound round = current;
    if (round == null) {
      throw Checks.refusal(
          "this client holds no update: it has answered, refused or restarted since it trained; it"
              + " joins again next round");
    }
    PacketReader in = new PacketReader(request, kind, round.id());
    Checks.require(
        kind == due,
        "a second or early %s is refused; a client takes each step once, in order",
        kind);
    due = null;
    try {
      switch (kind) {
        case MASK_REQUEST -> {
          MaskRequest mask = MaskRequest.decode(in);
          Packet masked = round.mask(mask, Sha256.of(request.header()));
          due = mask.confirm() ? Kind.CONFIRM_REQUEST : Kind.UNMASK_REQUEST;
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

  private void end() {
    if (current != null) {
      current.erase();
    }
    current = null;
    due = null;
  }
}
