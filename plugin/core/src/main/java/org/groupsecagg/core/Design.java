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
  CODED,
  /**
   * Pairwise keys on a ring, as in Bonawitz et al.: no unmasking exchange and no extra upload, for
   * any number of colluders. <b>Every client must survive:</b> one that is lost loses the round.
   */
  PAIRWISE;

  /** Returns the name in lower case, as flags and files spell it. */
  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
