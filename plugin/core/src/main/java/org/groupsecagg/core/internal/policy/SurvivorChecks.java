package org.groupsecagg.core.internal.policy;

import java.util.List;
import java.util.TreeSet;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.UnmaskRequest;

/** What a client verifies before it confirms or answers a list of survivors. */
public final class SurvivorChecks {
  private SurvivorChecks() {}

  public static void checkList(
      MaskRequest request, int self, List<Integer> survivors, Policy policy) {
    Checks.require(
        survivors.equals(List.copyOf(new TreeSet<>(survivors)))
            && request.members().keySet().containsAll(survivors),
        "the survivor list is padded with repeats or strangers, or out of order; check the server");
    int needed = request.parameters().survivors();
    Checks.require(
        survivors.size() >= needed,
        "the survivor list is short: %d of the %d needed; check the server",
        survivors.size(),
        needed);
    Checks.require(
        survivors.contains(self), "the survivor list leaves out this client; check the server");
    policy.checkWeights(request.statedExamples(survivors), request.parameters().colluders());
  }

  public static void checkConfirmations(
      MaskRequest request, byte[] transcript, List<Integer> confirmed, UnmaskRequest unmask) {
    Checks.require(
        unmask.survivors().equals(confirmed),
        "the survivor list is not the one this client confirmed; check the server");
    byte[] statement = request.confirmation(transcript, confirmed);
    int needed = request.parameters().survivors();
    long valid =
        IntStream.range(0, confirmed.size())
            .filter(
                i ->
                    SigningKey.verify(
                        request.member(confirmed.get(i)).identity(),
                        statement,
                        unmask.signatures().get(i)))
            .limit(needed)
            .count();
    Checks.require(
        valid == needed,
        "only %d of the %d clients needed confirmed this survivor list: others may have been shown"
            + " another; check the server",
        valid,
        needed);
  }
}
