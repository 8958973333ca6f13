package org.groupsecagg.core.internal.protocol;

import java.util.List;
import java.util.OptionalInt;

/**
 * The clients of a round, and what they will mask.
 *
 * @param metricsLeftOut whether some client has a hidden metric that not all have
 * @param padsLeft how many pads are left after this round, if it uses pads
 */
public record Cohort(
    List<Long> nodes,
    int version,
    Blueprint blueprint,
    boolean metricsLeftOut,
    OptionalInt padsLeft) {}
