package org.groupsecagg.core.internal.policy;

import static org.groupsecagg.core.ErrorCode.BAD_SURVIVORS;

import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.wire.refinement.RefineRequest;

/**
 * What a client verifies before it masks its update a second time.
 *
 * @param summed the survivors that it answered for, or in the pairwise design the cohort
 */
public record RefineChecks(Policy policy, CheckedMaskRequest round, CheckedSurvivors summed) {
  public CheckedRefineRequest check(RefineRequest request, byte[] hash) {
    // Check 42: a sum over any other list could be subtracted from the first.
    Checks.require(
        request.survivors().equals(summed.indices),
        BAD_SURVIVORS,
        "the survivor list is not the one that this client's update was summed with; check the"
            + " server");
    MaskChecks.checkRanges(policy, request.layout(round.request));
    MaskChecks.checkDeadline(request.deadline());
    return new CheckedRefineRequest(request, hash, request.encoder(round.request));
  }
}
