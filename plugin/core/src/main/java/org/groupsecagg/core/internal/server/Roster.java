package org.groupsecagg.core.internal.server;

import static java.util.Objects.requireNonNullElse;

import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.OptionalLong;
import java.util.Set;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;

/** What the server remembers of its nodes from round to round. Losing it costs only time. */
final class Roster {
  private final Map<Long, WireVersion> versions = new HashMap<>();
  private final Map<Long, Waiting> forTraining = new HashMap<>();
  private final Map<Long, Waiting> forEvaluation = new HashMap<>();
  private final Map<Long, Double> examples = new HashMap<>();
  private final Map<String, Integer> lastPads = new HashMap<>();
  private final Set<UpdateSchema.Name> rounded = new HashSet<>();
  private final Set<UpdateSchema.Name> blank = new HashSet<>();
  private double hidingShare;
  private OptionalLong repliedParameters = OptionalLong.empty();

  /**
   * The announcement of a key for a later round, and the round in which it came.
   *
   * @param examples the count of the reply that carried it
   * @param heldBackBy that round's cohort, if one of it may have kept the round in an older version
   */
  record Waiting(Packet announcement, Envelope sent, double examples, List<Long> heldBackBy) {}

  /** Returns the newest version that all these nodes spoke when last invited, and forgets it. */
  WireVersion takeCommonVersion(Set<Long> nodes) {
    WireVersion oldest = WireVersions.ALL.get(0);
    return nodes.stream()
        .map(node -> requireNonNullElse(versions.remove(node), oldest))
        .min(WireVersions.BY_AGE)
        .orElse(oldest);
  }

  void noteVersion(long node, WireVersion newest) {
    versions.put(node, newest);
  }

  void noteWaiting(boolean training, long node, Waiting announcement) {
    (training ? forTraining : forEvaluation).put(node, announcement);
  }

  /** Returns the keys that these nodes have waiting. An invitation uses them up. */
  Map<Long, Waiting> takeWaiting(boolean training, Set<Long> nodes) {
    Map<Long, Waiting> waiting = training ? forTraining : forEvaluation;
    Map<Long, Waiting> taken = new HashMap<>(waiting);
    taken.keySet().retainAll(nodes);
    waiting.keySet().removeAll(nodes);
    return taken;
  }

  /** Returns the share of the last cohort's clients that hide their metrics. */
  double hidingShare() {
    return hidingShare;
  }

  /** Returns the size of the updates in the last round of training. */
  OptionalLong repliedParameters() {
    return repliedParameters;
  }

  void noteReplied(long parameters) {
    repliedParameters = OptionalLong.of(parameters);
  }

  void noteHiding(double share) {
    hidingShare = share;
  }

  /** Returns the example count that a node stated last, or 0. */
  double examples(long node) {
    return examples.getOrDefault(node, 0.0);
  }

  void noteExamples(long node, double count) {
    examples.put(node, count);
  }

  /** Returns true once for each tensor whose average is rounded, so that it is warned of once. */
  boolean isFirstRounding(UpdateSchema.Name tensor) {
    return rounded.add(tensor);
  }

  /** The same for each tensor whose sum shows no change, in a round that measures none. */
  boolean isFirstBlank(UpdateSchema.Name tensor) {
    return blank.add(tensor);
  }

  OptionalInt lastPad(String set) {
    Integer pad = lastPads.get(set);
    return pad == null ? OptionalInt.empty() : OptionalInt.of(pad);
  }

  void noteSpent(String set, int pad) {
    lastPads.put(set, pad);
  }
}
