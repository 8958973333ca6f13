/**
 * The client's side in Flower's messages. {@link Participant} routes each message to the core's
 * client, {@link AppRunner} runs the app, and {@link AppReply} parts its reply into what is masked
 * and what is not.
 */
@NullMarked
package org.groupsecagg.strategy.internal.client;

import org.jspecify.annotations.NullMarked;
