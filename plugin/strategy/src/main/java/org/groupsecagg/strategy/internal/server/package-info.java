/** The server's side of a round over Flower's grid, around the inner strategy. */
@NullMarked
package org.groupsecagg.strategy.internal.server;

import org.jspecify.annotations.NullMarked;
