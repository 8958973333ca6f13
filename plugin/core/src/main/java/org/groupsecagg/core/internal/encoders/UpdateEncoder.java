package org.groupsecagg.core.internal.encoders;

import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.field.Segments;

/** Turns an update into symbols that can be summed, and their sum into an average. */
public interface UpdateEncoder extends VectorEncoder {
  /** Reads the sum of so many survivors, who have this share of the examples together. */
  Average decode(Segments sum, int survivors, double share);
}
