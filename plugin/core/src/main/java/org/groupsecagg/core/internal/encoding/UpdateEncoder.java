package org.groupsecagg.core.internal.encoding;

import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;

/** Turns a contribution into symbols that can be summed, and their sum into an average. */
public interface UpdateEncoder {
  /** Returns the length of the vector before padding, with its checksum. */
  int symbols();

  /** Fills a vector of zeros, for a client with this share of the examples. */
  void encode(Contribution contribution, double share, Symbols vector, Workers workers);

  /** Reads the sum of so many survivors, who have this share of the examples together. */
  Average decode(Symbols sum, int survivors, double share);
}
