package org.groupsecagg.core.internal.wire;

import org.jspecify.annotations.Nullable;

/** An invitation or a hello, in each version of the protocol that its sender can use. */
public record Greeting(@Nullable Packet first, @Nullable Packet second) {}
