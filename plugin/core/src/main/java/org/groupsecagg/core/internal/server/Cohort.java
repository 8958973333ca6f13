package org.groupsecagg.core.internal.server;

import java.util.List;
import java.util.Optional;
import org.groupsecagg.core.internal.client.PadStore;
import org.groupsecagg.core.internal.encoding.VectorLayout;

/**
 * The clients of a round, and what they will mask.
 *
 * @param metricsLeftOut whether some client has a hidden metric that not all have
 * @param pad the pad that the round spends, with the state of its set, if it uses pads
 */
public record Cohort(
    List<Long> nodes,
    int version,
    VectorLayout layout,
    boolean metricsLeftOut,
    Optional<PadStore.State> pad) {}
