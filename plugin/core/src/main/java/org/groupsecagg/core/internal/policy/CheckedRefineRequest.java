package org.groupsecagg.core.internal.policy;

import org.groupsecagg.core.internal.encoders.UpdateEncoder;
import org.groupsecagg.core.internal.wire.refinement.RefineRequest;

/**
 * A refine request that has passed a client's checks. A client masks its update again for no other
 * type.
 */
public final class CheckedRefineRequest {
  public final RefineRequest request;

  /** The hash of the request's bytes. */
  public final byte[] hash;

  public final UpdateEncoder encoder;

  CheckedRefineRequest(RefineRequest request, byte[] hash, UpdateEncoder encoder) {
    this.request = request;
    this.hash = hash;
    this.encoder = encoder;
  }
}
