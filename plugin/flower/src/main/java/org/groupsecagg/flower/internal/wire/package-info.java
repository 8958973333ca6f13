/** Internal: everything that depends on Flower's private wire format. */
@NullMarked
package org.groupsecagg.flower.internal.wire;

import org.jspecify.annotations.NullMarked;
