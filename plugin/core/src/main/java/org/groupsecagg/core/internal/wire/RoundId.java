package org.groupsecagg.core.internal.wire;

import java.util.UUID;

/** Names a round: a random number for the server's run, and a count within it. */
public record RoundId(UUID run, int number) {}
