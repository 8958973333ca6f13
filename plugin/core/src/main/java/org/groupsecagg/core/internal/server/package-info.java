/**
 * The server's state machine, which does no input or output. {@link Server} holds what outlasts a
 * round, and starts each {@link ServerRound}. That passes through {@link Admitting}, {@link
 * Summing}, {@link Unmasking} and {@link Judging}, and perhaps {@link Refining}.
 */
@NullMarked
package org.groupsecagg.core.internal.server;

import org.jspecify.annotations.NullMarked;
