package org.groupsecagg.core;

import java.util.Locale;

/** How a round's keys and coefficients are chosen. */
public enum Design {
  /** Reed-Solomon coefficients: the fewest keys, thousands of clients, and colluders tolerated. */
  COMPACT,

  /** The constructions of Wan et al., section IV: at most 20 clients, and no colluder. */
  PAPER,

  /**
   * LightSecAgg (So et al., arXiv 2109.14236) with seeds: any number of colluders and large
   * cohorts, for more upload. It has no groupwise keys, and so no pads.
   */
  CODED;

  /** Returns the name in lower case, as flags and files spell it. */
  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
