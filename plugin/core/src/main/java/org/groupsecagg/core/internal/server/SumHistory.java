package org.groupsecagg.core.internal.server;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.groupsecagg.core.internal.encoding.Model;
import org.groupsecagg.core.internal.keys.Sha256;

/**
 * The sums that the server has seen. Two sums for one model over different clients give away their
 * difference, so an honest server must not take them by accident.
 */
final class SumHistory {
  private static final String DISCARDED = "discarded/";

  /** Marks a model whose discarded sums were not all over the same clients. */
  private static final String SEVERAL_SETS = "discarded-several-sets";

  /** A client whose masks are always wrong must not hold the run to its cohort for ever. */
  private static final int MOST_RETRIES = 3;

  private final Set<ByteBuffer> evaluated = new HashSet<>();

  /** For each model that was trained, a digest of the survivors in its last sum. */
  private final Map<ByteBuffer, ByteBuffer> trained = new HashMap<>();

  private Optional<ByteBuffer> lastModel = Optional.empty();
  private Set<Long> lastSurvivors = Set.of();
  private int discards;
  private boolean discarded;
  private boolean resumed;
  private boolean severalSets;

  /** Whether the clients of the discarded sum were invited again, and have given no sum since. */
  private boolean invitedAgain;

  /** Returns the clients that must train this model again, because their sum was discarded. */
  Set<Long> toInviteAgain(Model model) {
    if (resumed) {
      // A checkpoint holds the model that the last round trained from, and then evaluated.
      resumed = false;
      lastModel = Optional.of(model.fingerprint());
      if (discarded) {
        trained.put(model.fingerprint(), digest(severalSets ? Set.of() : lastSurvivors));
      }
      noteEvaluated(model);
    }
    return discarded && discards <= MOST_RETRIES && isLast(model) ? lastSurvivors : Set.of();
  }

  void noteInvitedAgain() {
    invitedAgain = true;
  }

  /** One failing client among those who were invited again must not lose every later round. */
  void nextRound() {
    if (invitedAgain) {
      stopInvitingAgain();
    }
  }

  /** Lets later rounds have other clients than the discarded sum. Such a sum is still warned of. */
  void stopInvitingAgain() {
    invitedAgain = false;
    discards = MOST_RETRIES + 1;
  }

  /** Notes a sum of updates, and returns whether that model has had one over other clients. */
  boolean noteTrained(Model model, Set<Long> survivors) {
    ByteBuffer earlier = trained.put(model.fingerprint(), digest(survivors));
    discards = isLast(model) && survivors.equals(lastSurvivors) ? discards : 0;
    discarded = false;
    invitedAgain = false;
    severalSets = false;
    lastModel = Optional.of(model.fingerprint());
    lastSurvivors = survivors;
    return earlier != null
        && !earlier.equals(digest(survivors))
        && !model.schema().tensors().isEmpty();
  }

  private static ByteBuffer digest(Set<Long> nodes) {
    return ByteBuffer.wrap(Sha256.of(new TreeSet<>(nodes).toString().getBytes(US_ASCII)));
  }

  /** Notes that the last sum of updates did not become the next model. */
  void noteDiscarded() {
    discards += discarded ? 0 : 1;
    discarded = true;
  }

  private boolean isLast(Model model) {
    return !model.schema().tensors().isEmpty()
        && lastModel.equals(Optional.of(model.fingerprint()));
  }

  void noteEvaluated(Model model) {
    evaluated.add(model.fingerprint());
  }

  /** A request with no arrays has clients evaluate models of their own, which may have changed. */
  boolean wasEvaluated(Model model) {
    return !model.schema().tensors().isEmpty() && evaluated.contains(model.fingerprint());
  }

  Map<String, Double> state() {
    return discarded ? state(lastSurvivors, discards, severalSets) : Map.of();
  }

  /** Returns the state as it would be once a sum over these clients was discarded. */
  Map<String, Double> stateAfterDiscarding(Set<Long> survivors) {
    boolean again = discarded && survivors.equals(lastSurvivors);
    return state(survivors, again ? discards + 1 : 1, again ? severalSets : discarded);
  }

  private static Map<String, Double> state(Set<Long> survivors, int discards, boolean several) {
    Map<String, Double> state = new TreeMap<>();
    survivors.forEach(node -> state.put(DISCARDED + node, (double) discards));
    if (several) {
      state.put(SEVERAL_SETS, 1.0);
    }
    return state;
  }

  void restore(Map<String, Double> state) {
    Set<Long> survivors = new HashSet<>();
    state.forEach(
        (key, value) -> {
          if (key.startsWith(DISCARDED)) {
            survivors.add(Long.valueOf(key.substring(DISCARDED.length())));
            discards = value.intValue();
          }
        });
    lastSurvivors = survivors;
    discarded = !survivors.isEmpty();
    severalSets = state.containsKey(SEVERAL_SETS);
    resumed = true;
  }
}
