/** The adapter for version 2 of the wire format, which came with release 0.2.0. */
@NullMarked
package org.groupsecagg.core.internal.wire.v2;

import org.jspecify.annotations.NullMarked;
