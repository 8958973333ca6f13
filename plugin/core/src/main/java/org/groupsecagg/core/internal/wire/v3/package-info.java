/** The adapter for version 3 of the wire format, which came with release 0.3.0. */
@NullMarked
package org.groupsecagg.core.internal.wire.v3;

import org.jspecify.annotations.NullMarked;
