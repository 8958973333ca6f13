package org.groupsecagg.flower;

import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Answers for requests whose replies will never come. From Flower 1.43 on, a SuperLink reports
 * neither a lost node nor an expired message.
 */
final class Watch {
  private static final Duration INTERVAL = Duration.ofSeconds(2);

  private final Grid grid;
  private Set<Long> absent = Set.of();
  private Duration lastLook = Duration.ZERO;

  Watch(Grid grid) {
    this.grid = grid;
  }

  /**
   * Returns error replies to those of the requests, by id, that are lost. Call it when a pull gave
   * nothing. A node must be absent twice running, so that a reply sent as it left is still pulled.
   */
  List<Message> lost(Map<String, Message> waiting, Duration waited) {
    if (waited.minus(lastLook).compareTo(INTERVAL) < 0) {
      return List.of();
    }
    lastLook = waited;
    Set<Long> online = new HashSet<>(grid.getNodeIds());
    Set<Long> absentBefore = absent;
    absent = new HashSet<>();
    List<Message> errors = new ArrayList<>();
    for (Map.Entry<String, Message> entry : waiting.entrySet()) {
      Metadata metadata = entry.getValue().metadata();
      Message request = entry.getValue().pushed(metadata.runId(), entry.getKey());
      long node = metadata.dstNodeId();
      if (!online.contains(node)) {
        absent.add(node);
      }
      if (absent.contains(node) && absentBefore.contains(node)) {
        errors.add(request.replyError(MessageError.NODE_UNAVAILABLE, "the node went offline"));
      } else if (waited.toMillis() > 1e3 * metadata.ttlSeconds()) {
        errors.add(
            request.replyError(
                MessageError.MESSAGE_UNAVAILABLE,
                "the message expired before its reply came; raise its TTL"));
      }
    }
    return errors;
  }
}
