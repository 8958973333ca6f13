package org.groupsecagg.flower;

import java.util.Collections;
import java.util.Comparator;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Consumer;
import org.groupsecagg.flower.internal.Contents;
import org.groupsecagg.flower.internal.Models;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The replies of one round that can be averaged. A bad reply costs only its sender. */
final class Cohort {
  private static final Logger LOG = LoggerFactory.getLogger(FedAvg.class);

  private final Map<Long, RecordDict> contents = new TreeMap<>();

  /** Takes each node's first reply with a positive weight. */
  Cohort(List<Message> replies, String weightedByKey) {
    for (Message reply : replies) {
      long node = reply.metadata().srcNodeId();
      try {
        if (reply.hasError()) {
          LOG.info("Node {} failed: {}", Long.toUnsignedString(node), reply.error().reason());
        } else if (Averages.weight(reply.content(), weightedByKey) > 0) {
          contents.putIfAbsent(node, reply.content());
        }
      } catch (IllegalArgumentException e) {
        leaveOut(node, e);
      }
    }
  }

  /** Returns the contents in the order of their nodes. */
  List<RecordDict> contents() {
    return List.copyOf(contents.values());
  }

  /**
   * Keeps the finite updates of one layout: the global model's if any reply has it, and otherwise
   * the most common.
   */
  Cohort updatesTo(ArrayRecord global) {
    Map<Map<String, List<Integer>>, Integer> votes = new LinkedHashMap<>();
    // Secure aggregation hands every reply the same arrays.
    Set<Array> finite = Collections.newSetFromMap(new IdentityHashMap<>());
    keep(
        content -> {
          ArrayRecord arrays = Contents.arrays(content);
          if (arrays.asMap().isEmpty() && !global.asMap().isEmpty()) {
            throw new IllegalArgumentException(
                "its reply holds no tensor; return the trained ones");
          }
          if (!finite.containsAll(arrays.asMap().values())) {
            Models.checkFinite(arrays, global);
            finite.addAll(arrays.asMap().values());
          }
          votes.merge(Models.shapes(arrays), 1, Integer::sum);
        });
    Map<String, List<Integer>> layout =
        votes.isEmpty() || votes.containsKey(Models.shapes(global))
            ? Models.shapes(global)
            : Collections.max(votes.keySet(), Comparator.comparing(votes::get));
    keep(content -> Models.checkShapes(Contents.arrays(content), layout));
    return this;
  }

  private void keep(Consumer<RecordDict> check) {
    new TreeMap<>(contents)
        .forEach(
            (node, content) -> {
              try {
                check.accept(content);
              } catch (IllegalArgumentException e) {
                leaveOut(node, e);
                contents.remove(node);
              }
            });
  }

  private static void leaveOut(long node, IllegalArgumentException reason) {
    LOG.warn("Node {} is left out: {}", Long.toUnsignedString(node), reason.getMessage());
  }
}
