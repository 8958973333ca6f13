/** Internal: may change in any release. */
@NullMarked
package org.groupsecagg.core.internal;

import org.jspecify.annotations.NullMarked;
