package org.groupsecagg.core.internal.server;

import java.util.UUID;
import org.groupsecagg.core.internal.wire.RoundId;

/** Names rounds. Clients refuse a round that they have seen, so starting over is a new run. */
final class RoundIds {
  private RoundId last = new RoundId(UUID.randomUUID(), 0);

  RoundId next(int number) {
    last = new RoundId(number > last.number() ? last.run() : UUID.randomUUID(), number);
    return last;
  }
}
