package org.groupsecagg.core.internal.client;

import java.util.Optional;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.keys.RoundKeys;

/** A client's one-time pads. */
public interface PadStore {
  int WARN_AT = 3;

  /**
   * Where a client's pads stand.
   *
   * @param set a digest that is equal for all clients whose pads belong together, in hexadecimal
   * @param index the client's fixed place in the cohort
   * @param next the first pad not yet spent
   * @param rounds how many pads were made
   */
  record State(String set, RoundParameters parameters, int index, int next, int rounds) {}

  /**
   * Returns the state, or refuses if no pad is left or they are too short for this many symbols.
   */
  State offer(int symbols);

  /** Returns the warning for so few pads, if they are running out. */
  static Optional<String> warning(int left) {
    return left > WARN_AT
        ? Optional.empty()
        : Optional.of(
            "pads left after this round: "
                + left
                + "; make and exchange new ones with: groupsecagg pads make");
  }

  /** Durably marks this pad and all before it as spent, and only then returns its keys. */
  RoundKeys spend(int pad);
}
