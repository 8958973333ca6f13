package org.groupsecagg.core.internal.wire;

/** What the start of a packet says, beside its kind. */
public record Envelope(RoundId round, WireVersion version) {}
