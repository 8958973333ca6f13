package org.groupsecagg.core.internal.client;

import java.util.Optional;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.wire.Invitation;

/**
 * The client has accepted an invitation, and its app is running.
 *
 * @param announcedAhead in a round of two exchanges, the key pair that the server already has
 */
record Invited(
    ClientSettings settings, Invitation invitation, Optional<RoundKeyPair> announcedAhead)
    implements ClientState {
  Trained hold(Contribution update) {
    RoundKeyPair keyPair =
        announcedAhead.orElseGet(() -> RoundKeyPair.forThisRound(settings, invitation, update));
    return new Trained(settings, invitation, keyPair, update);
  }

  @Override
  public void erase() {
    announcedAhead.ifPresent(RoundKeyPair::erase);
  }
}
