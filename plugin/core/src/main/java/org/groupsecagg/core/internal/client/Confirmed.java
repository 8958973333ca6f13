package org.groupsecagg.core.internal.client;

import org.groupsecagg.core.internal.policy.CheckedSurvivors;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.UnmaskRequest;

/** The client has signed one list of survivors, and will answer for no other. */
record Confirmed(Masked masked, CheckedSurvivors signed) implements ClientState.Waiting {
  @Override
  public Kind due() {
    return Kind.UNMASK_REQUEST;
  }

  @Override
  public Envelope expected(Envelope given) {
    return masked.expected(given);
  }

  @Override
  public Step take(PacketReader in) {
    UnmaskRequest request = UnmaskRequest.decode(in);
    masked.checks().check(request.survivors());
    masked.checks().checkConfirmations(signed, request);
    return masked.answer(signed, request.shares());
  }

  @Override
  public void erase() {
    masked.erase();
  }
}
