/** Internal: the protocol's messages and its two parties, as state machines with no I/O. */
@NullMarked
package org.groupsecagg.core.internal.protocol;

import org.jspecify.annotations.NullMarked;
