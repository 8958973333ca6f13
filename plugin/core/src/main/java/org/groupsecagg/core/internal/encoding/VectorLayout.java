package org.groupsecagg.core.internal.encoding;

import java.util.List;
import org.groupsecagg.core.internal.privacy.Noise;
import org.jspecify.annotations.Nullable;

/**
 * What a round's vector holds, and how it is scaled.
 *
 * @param scales one for each tensor; none with noise, which fixes its own
 * @param refinable whether a client whose update does not fit makes the sum void instead of
 *     clipping, and keeps its update so that the sum can be taken again
 * @param query whether it holds the terms of a query's totals, which have no scales and no weights
 */
public record VectorLayout(
    UpdateSchema schema,
    List<Scale> scales,
    @Nullable Noise noise,
    boolean refinable,
    boolean query) {
  public static VectorLayout ofQuery(UpdateSchema schema) {
    return new VectorLayout(schema, List.of(), null, false, true);
  }

  /** Creates the layout of a weighted average. */
  public VectorLayout(
      UpdateSchema schema, List<Scale> scales, @Nullable Noise noise, boolean refinable) {
    this(schema, scales, noise, refinable, false);
  }

  /** Creates the layout of a sum that cannot be refined. */
  public VectorLayout(UpdateSchema schema, List<Scale> scales, @Nullable Noise noise) {
    this(schema, scales, noise, false);
  }
}
