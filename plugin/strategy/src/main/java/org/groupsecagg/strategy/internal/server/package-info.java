/**
 * The server's side in Flower's messages. {@link SecureStrategy} puts a {@link SecureRound} between
 * the inner strategy's calls, and {@link ExchangeRunner} carries its exchanges over the grid.
 */
@NullMarked
package org.groupsecagg.strategy.internal.server;

import org.jspecify.annotations.NullMarked;
