package org.groupsecagg.strategy.internal.server;

import java.time.Duration;
import java.util.OptionalLong;
import java.util.function.BooleanSupplier;

/** Decides when one exchange has waited long enough, short of its timeout. */
final class Quorum {
  private final BooleanSupplier canGoOn;
  private final BooleanSupplier wantsMore;
  private OptionalLong reachedAt = OptionalLong.empty();

  /**
   * Describes an exchange.
   *
   * @param canGoOn whether the round could complete with the replies so far
   * @param wantsMore whether another reply would be of any use
   */
  Quorum(BooleanSupplier canGoOn, BooleanSupplier wantsMore) {
    this.canGoOn = canGoOn;
    this.wantsMore = wantsMore;
  }

  /** Describes an exchange in which every reply is of use. */
  static Quorum of(BooleanSupplier canGoOn) {
    return new Quorum(canGoOn, () -> true);
  }

  boolean wantsMore() {
    return wantsMore.getAsBoolean();
  }

  /** Call it after each reply. One can also undo the quorum, by making the weights too uneven. */
  void count() {
    if (!canGoOn.getAsBoolean()) {
      reachedAt = OptionalLong.empty();
    } else if (reachedAt.isEmpty()) {
      reachedAt = OptionalLong.of(System.nanoTime());
    }
  }

  /** Returns whether the round has been able to go on for this long. */
  boolean hasHeldFor(Duration grace) {
    return reachedAt.isPresent()
        && Duration.ofNanos(System.nanoTime() - reachedAt.getAsLong()).compareTo(grace) >= 0;
  }
}
