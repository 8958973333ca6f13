/** Internal: arithmetic modulo 2^31-1, on scalars, matrices and long vectors. */
@NullMarked
package org.groupsecagg.core.internal.field;

import org.jspecify.annotations.NullMarked;
