package org.groupsecagg.core.internal.encoding;

import java.util.List;
import org.groupsecagg.core.internal.privacy.Noise;
import org.jspecify.annotations.Nullable;

/**
 * What a round's vector holds, and how it is scaled.
 *
 * @param scales one for each tensor; none with noise, which fixes its own
 */
public record VectorLayout(UpdateSchema schema, List<Scale> scales, @Nullable Noise noise) {}
