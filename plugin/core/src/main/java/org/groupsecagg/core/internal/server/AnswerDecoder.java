package org.groupsecagg.core.internal.server;

import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import org.groupsecagg.core.internal.encoding.Checksum;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * Removes the masks from a sum. The first U answers usually do. If the sum then fails its checksum,
 * the spare answers show which answers were wrong, and the sum is unmasked without them.
 */
final class AnswerDecoder {
  private final Scheme scheme;
  private final Segments sum;
  private final byte[] transcript;
  private final Workers workers;

  /** By client, in the order of their arrival. */
  private final Map<Integer, Segments> answers = new LinkedHashMap<>();

  /** Clients do not know these weights, so they cannot hide an error from them. */
  private final Seed weights = Seed.random();

  private final Map<Integer, Integer> combinations = new HashMap<>();
  private Set<Integer> wrong = Set.of();
  private State state = State.MASKED;

  private enum State {
    MASKED,
    UNMASKED,
    /** The answers agree, so the fault is in a masked update, and no answer can mend it. */
    SPOILED
  }

  AnswerDecoder(Scheme scheme, Segments sum, byte[] transcript, Workers workers) {
    this.scheme = scheme;
    this.sum = sum;
    this.transcript = transcript;
    this.workers = workers;
    if (scheme.answers() == 0) {
      // Pairwise masks have cancelled already.
      state = Checksum.holds(sum, transcript, workers) ? State.UNMASKED : State.SPOILED;
    }
  }

  void add(int client, Segments answer) {
    if (!needsAnswers() || answers.putIfAbsent(client, answer) != null) {
      return;
    }
    if (answers.size() == scheme.answers()) {
      unmaskWithout(Set.of());
    } else if (answers.size() > scheme.answers()) {
      locateWrongAnswers().ifPresent(this::mend);
    }
  }

  boolean needsAnswers() {
    return state == State.MASKED;
  }

  boolean isUnmasked() {
    return state == State.UNMASKED;
  }

  int answers() {
    return answers.size();
  }

  /** Returns the clients whose answers were found wrong. */
  Set<Integer> wrong() {
    return wrong;
  }

  /** Returns whether the sum is now unmasked and passes its checksum. No more answers will come. */
  boolean finish() {
    if (needsAnswers() && answers.size() > scheme.answers()) {
      leaveEachOut();
    }
    answers.replaceAll((client, answer) -> Segments.EMPTY);
    return state == State.UNMASKED;
  }

  private Optional<Set<Integer>> locateWrongAnswers() {
    answers.forEach(
        (client, answer) ->
            combinations.computeIfAbsent(client, c -> Checksum.combine(answer, weights, workers)));
    return scheme.wrongAnswers(
        combinations.keySet().stream().mapToInt(i -> i).toArray(),
        combinations.values().stream().mapToInt(i -> i).toArray());
  }

  private void mend(Set<Integer> contradicting) {
    if (contradicting.isEmpty()) {
      state = State.SPOILED;
    } else {
      unmaskWithout(contradicting);
    }
  }

  /**
   * With one spare answer only the checksum can tell. Its weights are public, so a cheat could make
   * a second choice pass as well, to blame an honest client. Every choice is therefore tried.
   */
  private void leaveEachOut() {
    List<Integer> suspects =
        without(Set.of()).keySet().stream()
            .filter(client -> passes(without(Set.of(client)), false))
            .toList();
    if (suspects.size() == 1) {
      unmaskWithout(Set.copyOf(suspects));
    }
  }

  private void unmaskWithout(Set<Integer> suspects) {
    if (passes(without(suspects), true)) {
      state = State.UNMASKED;
      wrong = suspects;
    }
  }

  /** Returns the first U answers but those of these clients. */
  private SortedMap<Integer, Segments> without(Set<Integer> suspects) {
    SortedMap<Integer, Segments> chosen = new TreeMap<>();
    answers.entrySet().stream()
        .filter(answer -> !suspects.contains(answer.getKey()))
        .limit(scheme.answers())
        .forEach(answer -> chosen.put(answer.getKey(), answer.getValue()));
    return chosen;
  }

  /** Tests the checksum. The sum is masked again, unless it passes and is to be kept. */
  private boolean passes(SortedMap<Integer, Segments> chosen, boolean keep) {
    Engine.unmask(scheme, chosen, sum, workers);
    boolean holds = Checksum.holds(sum, transcript, workers);
    if (!(holds && keep)) {
      Engine.remask(scheme, chosen, sum, workers);
    }
    return holds;
  }
}
