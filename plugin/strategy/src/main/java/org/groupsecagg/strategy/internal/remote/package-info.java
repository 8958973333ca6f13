/** Internal: what the server asks of a strategy and a grid that live in Python. */
@NullMarked
package org.groupsecagg.strategy.internal.remote;

import org.jspecify.annotations.NullMarked;
