/** The two messages with which a sum is taken again. */
@NullMarked
package org.groupsecagg.core.internal.wire.refinement;

import org.jspecify.annotations.NullMarked;
