/** Internal: from real-valued updates to field symbols and back. */
@NullMarked
package org.groupsecagg.core.internal.quantise;

import org.jspecify.annotations.NullMarked;
