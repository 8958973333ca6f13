package org.groupsecagg.core.internal.client;

import java.util.function.DoubleConsumer;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.policy.Policy;
import org.jspecify.annotations.Nullable;

/**
 * How a client takes part.
 *
 * @param identity its signing key, or null without a federation
 * @param pads its one-time pads, or null if it uses seeds
 * @param charge records a round's privacy cost before a masked update leaves, or refuses the round
 * @param countFailure records that the server is about to learn of a failure that depends on the
 *     data
 */
public record ClientSettings(
    Policy policy,
    @Nullable SigningKey identity,
    @Nullable PadStore pads,
    DoubleConsumer charge,
    Runnable countFailure,
    Workers workers) {}
