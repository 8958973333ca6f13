package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_REPLY;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.IntPredicate;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.MaskRequest;

/**
 * The clients of a round, and what they are asked to mask.
 *
 * @param indices each node's index in the request
 */
public record Cohort(
    MaskRequest request, Map<Long, Integer> indices, List<KeyAnnouncement> announcements) {
  public List<Long> nodes() {
    return List.copyOf(indices.keySet());
  }

  List<Long> nodes(IntPredicate wanted) {
    return indices.keySet().stream().filter(node -> wanted.test(index(node))).toList();
  }

  int index(long node) {
    Checks.require(indices.containsKey(node), BAD_REPLY, "it is not in the cohort");
    return requireNonNull(indices.get(node));
  }

  /** Returns whether some client has a hidden metric that not all have. */
  boolean leavesMetricsOut() {
    int summed = request.layout().schema().metrics().size();
    return announcements.stream().anyMatch(its -> its.schema().metrics().size() > summed);
  }

  /** Returns how many pads are left after this round, if it uses pads. */
  Optional<Integer> padsLeft() {
    return Optional.ofNullable(announcements.get(0).pads())
        .map(pads -> pads.rounds() - request.pad() - 1);
  }
}
