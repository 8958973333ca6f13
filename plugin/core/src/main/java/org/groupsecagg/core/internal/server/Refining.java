package org.groupsecagg.core.internal.server;

import static org.groupsecagg.core.ErrorCode.BAD_REPLY;

import java.time.Instant;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoders.UpdateEncoder;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Checksum;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.precision.Verdict;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.refinement.RefineRequest;
import org.groupsecagg.core.internal.wire.refinement.RefinedUpdate;

/**
 * The server while the survivors send their updates a second time. It adds each to a running sum.
 */
public final class Refining {
  private final Summing first;
  private final RefineRequest request;
  private final Packet encodedRequest;
  private final UpdateEncoder encoder;
  private final Segments sum;
  private final Set<Integer> missing;

  Refining(Summing first, SortedMap<Integer, Scale> tensors, boolean wasVoid, long deadline) {
    this.first = first;
    // The server has seen a coarse sum already, so only a void one must not be completed late.
    this.request =
        new RefineRequest(
            List.copyOf(first.shares.keySet()), tensors, wasVoid, wasVoid ? deadline : 0);
    this.encodedRequest = request.encode(first.request.envelope());
    this.encoder = request.encoder(first.request);
    this.sum =
        Segments.zeros(first.request.segmentation(request.ring(first.request), encoder).ofUpdate());
    this.missing = new HashSet<>(request.survivors());
  }

  public Packet request() {
    return encodedRequest;
  }

  /** Returns the time until which a missing reply must be waited for, if there is one. */
  public Optional<Instant> deadline() {
    return request.deadline() == 0
        ? Optional.empty()
        : Optional.of(Instant.ofEpochMilli(request.deadline()));
  }

  public long replyBytes() {
    return Integer.BYTES * sum.size();
  }

  public void add(long node, Packet packet) {
    int index = first.cohort.index(node);
    Checks.require(
        missing.contains(index), BAD_REPLY, "its refined update is repeated, or not asked for");
    Workers workers = first.settings.workers();
    Segments vector = RefinedUpdate.decode(packet, first.request.envelope(), workers).vector();
    Summing.requireSize(vector, sum.lengths());
    Summing.requireInField(sum.addIfValid(vector, workers));
    missing.remove(index);
  }

  public boolean isComplete() {
    return missing.isEmpty();
  }

  /**
   * Returns the verdict on the refined average; empty if the sum is incomplete, damaged or void
   * again.
   */
  Optional<Verdict> improve(Verdict verdict, Verdict.Sum size) {
    if (!isComplete()
        || !Checksum.holds(sum, Sha256.of(encodedRequest.header()), first.settings.workers())) {
      return Optional.empty();
    }
    Average second = encoder.decode(sum, size.survivors(), size.share());
    return second.isVoid()
        ? Optional.empty()
        : Optional.of(verdict.refinedBy(second, request.tensors()));
  }
}
