package org.groupsecagg.core.internal.client;

import java.util.Optional;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;

/** Where a client stands in a round. Each state holds only what exists at its step. */
sealed interface ClientState
    permits ClientState.Idle, ClientState.Answered, Invited, ClientState.Waiting {
  /** Overwrites the secrets that the state holds. */
  void erase();

  /** Returns the key pair to announce for a later round, once the client has masked. */
  default Optional<RoundKeyPair> nextKeyPair() {
    return Optional.empty();
  }

  /** The client has not been invited yet, or has refused a request. */
  record Idle() implements ClientState {
    @Override
    public void erase() {}
  }

  /** The client has sent its last reply of the round. */
  record Answered(Optional<RoundKeyPair> nextKeyPair) implements ClientState {
    @Override
    public void erase() {}
  }

  /** A state that waits for one kind of request from the server. */
  sealed interface Waiting extends ClientState permits Trained, Masked, Confirmed, Summed {
    Kind due();

    /** Returns the round and version that a request with this envelope must have. */
    Envelope expected(Envelope given);

    /** Checks the request and takes the step. The caller never uses this state again. */
    Step take(PacketReader request);
  }

  /** The outcome of a step. */
  record Step(ClientState next, Packet reply) {}
}
