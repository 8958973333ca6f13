/**
 * The server's state machine, which does no input or output. {@link Server} holds what outlasts a
 * round, and starts each {@link ServerRound}. That passes through {@link Admitting}, {@link
 * Summing} and {@link Unmasking}.
 */
@NullMarked
package org.groupsecagg.core.internal.server;

import org.jspecify.annotations.NullMarked;
