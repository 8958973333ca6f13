package org.groupsecagg.core.internal.client;

import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;

/** A client's one-time pads. */
public interface PadStore {
  /** Returns their state, or refuses if none is left or they are too short for so many symbols. */
  KeyAnnouncement.PadState offer(long symbols);

  /** Durably marks this pad and all before it as spent, and only then returns its keys. */
  RoundKeys spend(int pad);
}
