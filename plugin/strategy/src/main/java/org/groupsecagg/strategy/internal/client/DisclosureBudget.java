package org.groupsecagg.strategy.internal.client;

import java.io.IOException;
import java.nio.file.Path;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.policy.Rules;
import org.groupsecagg.strategy.internal.storage.Ledger;
import org.jspecify.annotations.Nullable;

/** What a client may still reveal: so many failures, and so much of its privacy budget. */
public final class DisclosureBudget {
  private final @Nullable Ledger ledger;
  private final Rules rules;
  private final double limit;

  /** Opens the ledger, and refuses a budget that would have none. */
  public DisclosureBudget(@Nullable Path file, Rules rules, double limit) {
    this.ledger = file == null ? null : new Ledger(file);
    this.rules = rules;
    this.limit = limit;
    Checks.argument(
        ledger != null || Double.isInfinite(limit),
        "a privacy budget needs a ledger that outlives the client; set ledger, or a federation");
    try {
      if (ledger != null) {
        ledger.verify();
      }
    } catch (IOException e) {
      throw new IllegalArgumentException(e.getMessage(), e);
    }
  }

  /** Counts a failure before the app runs, so that a crash counts too. */
  void begin() {
    if (ledger != null && rules.strict()) {
      ledger.begin(rules.maxFailures());
    }
  }

  /** Takes that failure back. */
  void succeed() {
    if (ledger != null && rules.strict()) {
      ledger.succeed();
    }
  }

  void requireRoom(double cost) {
    if (ledger != null) {
      ledger.requireRoom(cost, limit);
    }
  }

  public void charge(double cost) {
    if (ledger != null) {
      ledger.charge(cost, limit);
    }
  }
}
