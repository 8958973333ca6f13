package org.groupsecagg.core.internal.client;

import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;

/** Where a client stands in a round. Each state holds only what exists at its step. */
sealed interface ClientState permits ClientState.Resting, Invited, ClientState.Waiting {
  /** Overwrites the secrets that the state holds. */
  void erase();

  /** The states between rounds, which hold nothing. */
  enum Resting implements ClientState {
    /** It has not been invited yet, or has refused a request. */
    IDLE,
    ANSWERED;

    @Override
    public void erase() {}
  }

  /** A state that waits for one kind of request from the server. */
  sealed interface Waiting extends ClientState permits Trained, Masked, Confirmed {
    Kind due();

    /** Returns the round and version that a request with this envelope must have. */
    Envelope expected(Envelope given);

    /** Checks the request and takes the step. The caller never uses this state again. */
    Step take(PacketReader request);
  }

  /** The outcome of a step. */
  record Step(ClientState next, Packet reply) {}
}
