package org.groupsecagg.core.internal.policy;

import static org.groupsecagg.core.ErrorCode.BAD_COHORT;
import static org.groupsecagg.core.ErrorCode.COUNT_GREW;
import static org.groupsecagg.core.ErrorCode.DEADLINE_PASSED;
import static org.groupsecagg.core.ErrorCode.DIFFERENT_REQUEST;
import static org.groupsecagg.core.ErrorCode.IMPOSSIBLE_SETTINGS;
import static org.groupsecagg.core.ErrorCode.KEYS_MISMATCH;
import static org.groupsecagg.core.ErrorCode.MIXED_METRICS;
import static org.groupsecagg.core.ErrorCode.NOISE_CHANGED;
import static org.groupsecagg.core.ErrorCode.NOT_IN_COHORT;
import static org.groupsecagg.core.ErrorCode.NO_IDENTITY;
import static org.groupsecagg.core.ErrorCode.RANGE_TOO_NARROW;
import static org.groupsecagg.core.ErrorCode.SCHEMA_MISMATCH;
import static org.groupsecagg.core.ErrorCode.WEAKER_THAN_FEDERATION;
import static org.groupsecagg.core.ErrorCode.WRONG_TASK;

import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoders.VectorEncoder;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.queries.QuerySchemas;
import org.groupsecagg.core.internal.queries.Terms;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.WireVersion;

/**
 * What a client verifies before it masks.
 *
 * @param announced what this client announced, in the request's version
 * @param update what its app gave
 */
public record MaskChecks(
    Policy policy, Invitation invitation, KeyAnnouncement announced, Contribution update) {
  /** Returns the request as one that may be masked for, or refuses it. */
  public CheckedMaskRequest check(MaskRequest request, byte[] transcript) {
    checkTask(request.layout());
    policy.check(request.parameters(), request.confirm(), request.envelope().version());
    // Check 19: a pairwise round has no list to sign, and its keys come from a key agreement.
    Checks.require(
        request.isPairwise()
            ? !request.confirm() && request.padSet().isEmpty()
            : request.deadline() == 0,
        IMPOSSIBLE_SETTINGS,
        "the peer's settings are impossible: the pairwise design has no confirmation and no pads,"
            + " and no other has a deadline");
    // Check 19: noise, pads and a version 1 federation each allow one sum only.
    Checks.require(
        !request.layout().refinable()
            || (request.layout().noise() == null
                && request.padSet().isEmpty()
                && policy.letsRangesFollow()),
        IMPOSSIBLE_SETTINGS,
        "the peer's settings are impossible: no sum is refined with noise, pads or a version 1"
            + " federation");
    checkRanges(policy, request.layout());
    // Check 45: as the range widens, a clipped sum bends at each client's value. Sums of one model
    // at many ranges would give those values away.
    Checks.require(
        !policy.fixesAggregation()
            || request.layout().refinable()
            || request.layout().scales().isEmpty(),
        WEAKER_THAN_FEDERATION,
        "the round clips updates, which a federation of version 3 forbids; give the server the same"
            + " federation file");
    // Check 24: a client that cannot sign would only be lost after it had masked.
    Checks.require(
        !request.confirm() || announced.member().identity().length > 0,
        NO_IDENTITY,
        "the server confirms survivors, which needs an identity; give this client its identity and"
            + " the federation file");
    // Check 26: all members check this one digest, so the server cannot tell all but one not to
    // learn, and read that one's update from the sum.
    Checks.require(
        MessageDigest.isEqual(
            request.model(), update.modelDigest(request.has(WireVersion.Capability.QUICK_DIGEST))),
        DIFFERENT_REQUEST,
        "this client was sent a different global model or configuration than the round is for; give"
            + " the server and clients the same federation file or none, and send all clients the"
            + " same");
    checkCohort(request);
    int self = findSelf(request);
    checkKeySource(request, self);
    checkVector(request);
    if (request.isPairwise()) {
      checkPairwise(request);
    }
    checkDeadline(request.deadline());
    VectorEncoder encoder = request.vectorEncoder(policy.letsRangesFollow());
    // Check 19: not every design has a scheme for every K, U and T.
    return new CheckedMaskRequest(
        request, transcript, self, Checks.possible(request::scheme), encoder);
  }

  private void checkTask(VectorLayout layout) {
    // Check 44: a query's vector is exact and unweighted, so an update in it would escape
    // spreading, ranges and noise.
    Checks.require(
        layout.query() == update instanceof Terms,
        WRONG_TASK,
        "the request is not for the task of its invitation; check the server");
    // Check 19: a query's encoder would ignore them, and the audit log would record noise that was
    // not added.
    Checks.require(
        !layout.query() || (layout.scales().isEmpty() && layout.noise() == null),
        IMPOSSIBLE_SETTINGS,
        "the peer's settings are impossible: a query has no ranges and no noise");
  }

  /** Check 25: a range that clips every value turns the sum into a weighted count of signs. */
  static void checkRanges(Policy policy, VectorLayout layout) {
    List<UpdateSchema.Tensor> tensors = layout.schema().tensors();
    for (int i = 0; i < Math.min(tensors.size(), layout.scales().size()); i++) {
      double range = layout.scales().get(i).range();
      double narrowest = policy.narrowest(tensors.get(i).integral());
      Checks.require(
          !(range < narrowest),
          RANGE_TOO_NARROW,
          "the round clips to %s, but the federation demands a range of at least %s; set a wider"
              + " range on the server",
          range,
          narrowest);
    }
  }

  /** Check 27: a client that is counted twice makes the sum one of fewer clients than U. */
  private void checkCohort(MaskRequest request) {
    Checks.require(
        request.members().size() >= request.parameters().survivors(),
        BAD_COHORT,
        "the cohort of %d is smaller than the %d survivors needed; check the server",
        request.members().size(),
        request.parameters().survivors());
    Set<ByteBuffer> seen = new HashSet<>();
    for (Member member : request.members().values()) {
      Checks.require(
          member.uniqueKeys().stream().allMatch(seen::add),
          BAD_COHORT,
          "the cohort lists a client twice; check the server");
      Checks.require(
          member.ahead() == announced.member().ahead(),
          BAD_COHORT,
          "the cohort mixes hellos for this round with hellos sent ahead; check the server");
      policy.check(member, request.envelope());
    }
  }

  /**
   * Check 30: the place must have this client's identity as well as its key. If the client runs
   * twice, a server could otherwise list the second instance's key under a colluder's identity, and
   * so get this client's signature on two lists of survivors.
   */
  private int findSelf(MaskRequest request) {
    return request.members().keySet().stream()
        .filter(index -> request.member(index).sameAs(announced.member()))
        .findFirst()
        .orElseThrow(
            () ->
                Checks.refusal(
                    NOT_IN_COHORT,
                    "the cohort lacks this client's key, identity and example count: they were"
                        + " swapped; check the server"));
  }

  /**
   * Check 31: a client with pads must not fall back to seeds, and its pads fix the round's shape.
   */
  private void checkKeySource(MaskRequest request, int self) {
    KeyAnnouncement.PadState pads = announced.pads();
    Checks.require(
        pads == null
            ? request.padSet().isEmpty()
                && request.members().size() == request.parameters().clients()
            : request.padSet().equals(pads.set())
                && request.parameters().equals(pads.parameters())
                && self == pads.index(),
        KEYS_MISMATCH,
        "the round does not match this client's keys; all clients must use seeds, or all the same"
            + " set of pads");
  }

  /** No later step follows, so the cohort is checked now as the list of survivors. */
  private void checkPairwise(MaskRequest request) {
    policy.checkWeights(
        request.statedExamples(request.members().keySet()), request.parameters().colluders());
    // Check 35: no peer learns the true counts, so the announced ones must be close to them.
    Checks.require(
        MaskRequest.GROWTH * update.examples() >= announced.member().examples(),
        COUNT_GREW,
        "its example count has more than halved since the round was scaled; it joins again next"
            + " round");
  }

  /**
   * Check 41: after the deadline, the server may train the same model without this client. A late
   * update would complete the first sum, and the two would give away their difference.
   */
  public static void checkDeadline(long deadline) {
    Checks.require(
        deadline == 0 || Long.compareUnsigned(System.currentTimeMillis(), deadline) <= 0,
        DEADLINE_PASSED,
        "the round's deadline has passed, so this client sends no masked update; raise the server's"
            + " timeout, or set this client's clock");
  }

  private void checkVector(MaskRequest request) {
    UpdateSchema schema = request.layout().schema();
    // Check 32: the noise was checked in the invitation, and must not be lowered afterwards.
    Checks.require(
        Objects.equals(request.layout().noise(), invitation.noise()),
        NOISE_CHANGED,
        "the round's noise is not that of its invitation; check the server");
    // Check 33: all clients must put the same tensor in the same place of the vector.
    Checks.require(
        request.layout().query()
            ? QuerySchemas.fills(update.schema(), schema)
            : update.schema().fills(schema),
        SCHEMA_MISMATCH,
        "the reply's tensors or metrics are not those that the round is for; it joins again next"
            + " round");
    // Check 34: the server could subtract open metrics from the sum, and be left with this
    // client's.
    Checks.require(
        schema.metrics().isEmpty() || request.members().values().stream().allMatch(Member::hides),
        MIXED_METRICS,
        "the round sums metrics with clients that show theirs, which would expose the rest; check"
            + " the server");
    // Check 35: the field was shared out by the announced counts, so a larger one could overflow
    // it.
    Checks.require(
        update.examples() <= MaskRequest.GROWTH * announced.member().examples(),
        COUNT_GREW,
        "its example count has more than doubled since the round was scaled; it joins again next"
            + " round");
  }
}
