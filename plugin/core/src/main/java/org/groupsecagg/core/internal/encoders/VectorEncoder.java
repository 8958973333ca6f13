package org.groupsecagg.core.internal.encoders;

import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;

/** Turns a contribution into symbols that can be summed. */
public interface VectorEncoder {
  /** Returns the length of the vector before padding, with its checksum. */
  long symbols();

  /**
   * A client's weight in the sum, as a fraction of the cohort's examples.
   *
   * @param share that of its true count
   * @param announced that of the count which the cohort was formed with
   */
  record Weight(double share, double announced) {}

  /** Fills a vector of zeros. */
  void encode(Contribution contribution, Weight weight, Segments vector, Workers workers);
}
