package org.groupsecagg.core.internal.policy;

import static org.groupsecagg.core.ErrorCode.BAD_SURVIVORS;
import static org.groupsecagg.core.ErrorCode.NOT_CONFIRMED;

import java.util.List;
import java.util.TreeSet;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.wire.Confirmation;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.UnmaskRequest;

/** What a client verifies before it signs or answers a list of survivors. */
public record SurvivorChecks(Policy policy, CheckedMaskRequest round) {
  /**
   * Check 37: the sum must be of at least U different clients, or it could be nearly one update.
   */
  public CheckedSurvivors check(List<Integer> survivors) {
    MaskRequest request = round.request;
    Checks.require(
        survivors.equals(List.copyOf(new TreeSet<>(survivors)))
            && request.members().keySet().containsAll(survivors),
        BAD_SURVIVORS,
        "the survivor list is padded with repeats or strangers, or out of order; check the server");
    int needed = request.parameters().survivors();
    Checks.require(
        survivors.size() >= needed,
        BAD_SURVIVORS,
        "the survivor list is short: %d of the %d needed; check the server",
        survivors.size(),
        needed);
    Checks.require(
        survivors.contains(round.self),
        BAD_SURVIVORS,
        "the survivor list leaves out this client; check the server");
    policy.checkWeights(request.statedExamples(survivors), request.parameters().colluders());
    return new CheckedSurvivors(survivors);
  }

  /**
   * Check 39: each honest client signs one list, so only one list can have U signatures. A server
   * that had answers for two lists could subtract their sums.
   */
  public void checkConfirmations(CheckedSurvivors signed, UnmaskRequest unmask) {
    MaskRequest request = round.request;
    Checks.require(
        unmask.survivors().equals(signed.indices),
        NOT_CONFIRMED,
        "the survivor list is not the one this client confirmed; check the server");
    byte[] statement = Confirmation.statement(request.envelope(), round.transcript, signed.indices);
    int needed = request.parameters().survivors();
    long valid =
        IntStream.range(0, signed.indices.size())
            .filter(
                i ->
                    SigningKey.verify(
                        request.member(signed.indices.get(i)).identity(),
                        statement,
                        unmask.signatures().get(i)))
            .limit(needed)
            .count();
    Checks.require(
        valid == needed,
        NOT_CONFIRMED,
        "only %d of the %d clients needed confirmed this survivor list: others may have been shown"
            + " another; check the server",
        valid,
        needed);
  }
}
