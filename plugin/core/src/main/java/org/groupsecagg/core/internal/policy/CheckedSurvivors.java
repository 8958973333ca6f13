package org.groupsecagg.core.internal.policy;

import java.util.List;

/**
 * A list of survivors that has passed a client's checks. A client signs and answers for no other.
 */
public final class CheckedSurvivors {
  /** Their indices in the cohort, in rising order. */
  public final List<Integer> indices;

  CheckedSurvivors(List<Integer> indices) {
    this.indices = List.copyOf(indices);
  }
}
