package org.groupsecagg.strategy.internal.server;

import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.core.internal.server.Summing;
import org.groupsecagg.flower.internal.checkpoint.Journal;

/**
 * Writes to the run's journal what a round of training is about to give away. A crash before its
 * checkpoint then neither understates the privacy spent, nor lets the resumed run take a second sum
 * for the same model over other clients unawares.
 */
final class WriteAhead {
  private final Server server;
  private final Optional<Journal> journal;

  /** An evaluation writes nothing: it follows its model's checkpoint, and is not held again. */
  WriteAhead(Server server, boolean training) {
    this.server = server;
    this.journal = Journal.current().filter(present -> training);
  }

  /** Takes over what a round that was cut off had written, if there was one. */
  static void recover(Server server) {
    Journal.current().flatMap(Journal::takeRecovered).ifPresent(server::restore);
  }

  /** Masking spends privacy. In the pairwise design it also reveals the sum. */
  void beforeMasking(Summing summing) {
    if (summing.cohort().request().isPairwise()) {
      beforeUnmasking(summing.cohort().nodes());
    } else if (server.addsNoise()) {
      journal.ifPresent(file -> file.write(server.state()));
    }
  }

  void beforeUnmasking(List<Long> survivors) {
    journal.ifPresent(file -> file.write(server.stateAfterLosing(Set.copyOf(survivors))));
  }
}
