package org.groupsecagg.strategy.internal.server;

import java.util.Optional;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.server.Server;

/** Chooses whom to evaluate when so many of the clients hide their metrics and the rest do not. */
record MixedEvaluation(int hiding, int clients, Server server) {
  /** Returns whether those that hide them are evaluated: the larger group, if it can make a sum. */
  boolean isMasked() {
    return hiding == clients || (2 * hiding > clients && hiding >= server.fewestClients());
  }

  Optional<String> warning() {
    return hiding == 0 || hiding == clients
        ? Optional.empty()
        : Optional.of(
            Checks.text(
                "%d of %d clients hide their metrics, and only those that %s are evaluated; have"
                    + " all clients hide them",
                hiding, clients, isMasked() ? "do" : "do not"));
  }
}
