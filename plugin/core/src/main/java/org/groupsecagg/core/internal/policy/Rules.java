package org.groupsecagg.core.internal.policy;

import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.jspecify.annotations.Nullable;

/**
 * What a federation demands beside its {@link Policy}, to close the leaks around the mask.
 *
 * @param version the federation file's, or 0 without one
 * @param maxFailures failed trainings and evaluations after which a client stops taking part
 * @param maxWeight the largest share of a sum that one member may hold, colluders aside
 */
public record Rules(
    int version,
    boolean hideMetrics,
    int maxFailures,
    double maxWeight,
    @Nullable Privacy privacy) {
  public static final Rules NONE = new Rules(0, false, Integer.MAX_VALUE, 1, null);
  public static final Rules VERSION_1 = new Rules(1, false, Integer.MAX_VALUE, 1, null);

  /** Returns whether the rules of version 2 apply. */
  public boolean strict() {
    return version >= 2;
  }

  /** Returns the settings under their names in the file. */
  public String describe() {
    return Checks.text(
        "hideMetrics %s, maxFailures %d, maxWeight %s%s",
        hideMetrics, maxFailures, maxWeight, privacy == null ? "" : ", " + privacy);
  }
}
