package org.groupsecagg.core;

import java.util.Locale;

/** How a round's groupwise keys and coefficients are chosen. */
public enum Design {
  /** Reed-Solomon coefficients: the fewest keys, thousands of clients, and colluders tolerated. */
  COMPACT,

  /** The constructions of Wan et al., section IV: at most 20 clients, and no colluder. */
  PAPER;

  /** Returns the name in lower case, as flags and files spell it. */
  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
