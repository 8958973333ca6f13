package org.groupsecagg.flower.internal;

import java.time.Duration;

/** Checks durations when they are configured. */
public final class Durations {
  private Durations() {}

  public static Duration positive(String name, Duration value) {
    if (value.isNegative() || value.isZero()) {
      throw new IllegalArgumentException(name + " must be positive, got " + value);
    }
    return value;
  }
}
