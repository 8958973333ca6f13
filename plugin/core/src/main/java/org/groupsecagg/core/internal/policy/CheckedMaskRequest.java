package org.groupsecagg.core.internal.policy;

import java.util.List;
import org.groupsecagg.core.internal.encoders.VectorEncoder;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.wire.MaskRequest;

/** A mask request that has passed all of a client's checks. A client masks for no other type. */
public final class CheckedMaskRequest {
  public final MaskRequest request;

  /** The hash of the request's bytes. */
  public final byte[] transcript;

  /** This client's index in the cohort. */
  public final int self;

  public final Scheme scheme;
  public final VectorEncoder encoder;

  CheckedMaskRequest(
      MaskRequest request, byte[] transcript, int self, Scheme scheme, VectorEncoder encoder) {
    this.request = request;
    this.transcript = transcript;
    this.self = self;
    this.scheme = scheme;
    this.encoder = encoder;
  }

  /** Returns the only list of survivors that a pairwise round can have. */
  public CheckedSurvivors wholeCohort() {
    if (!request.isPairwise()) {
      throw new IllegalStateException("only the pairwise design checks its cohort as survivors");
    }
    return new CheckedSurvivors(List.copyOf(request.members().keySet()));
  }
}
