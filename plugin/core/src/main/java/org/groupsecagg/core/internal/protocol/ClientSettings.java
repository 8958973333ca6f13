package org.groupsecagg.core.internal.protocol;

import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.jspecify.annotations.Nullable;

/** How a client takes part: its policy, its identity and pads if it has them, and its threads. */
public record ClientSettings(
    Policy policy, @Nullable SigningKey identity, @Nullable PadStore pads, Workers workers) {}
