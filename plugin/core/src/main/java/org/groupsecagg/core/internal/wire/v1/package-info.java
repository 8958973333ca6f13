/** The adapter for version 1 of the wire format, which release 0.1.0 speaks. */
@NullMarked
package org.groupsecagg.core.internal.wire.v1;

import org.jspecify.annotations.NullMarked;
