package org.groupsecagg.strategy.internal.client;

import java.io.IOException;
import java.nio.file.Path;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.strategy.internal.storage.Ledger;
import org.jspecify.annotations.Nullable;

/** What a client may still reveal: so many failures, and so much of its privacy budget. */
public final class DisclosureBudget {
  private final @Nullable Ledger ledger;
  private final Policy policy;
  private final double limit;

  /** Opens the ledger, and refuses a budget that would have none. */
  public DisclosureBudget(@Nullable Path file, Policy policy) {
    this.ledger = file == null ? null : new Ledger(file);
    this.policy = policy;
    this.limit = policy.budget();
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
  public void begin() {
    if (ledger != null && policy.isStrictFederation()) {
      ledger.begin(policy.maxFailures());
    }
  }

  /** Takes that failure back. */
  void succeed() {
    if (ledger != null && policy.isStrictFederation()) {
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
