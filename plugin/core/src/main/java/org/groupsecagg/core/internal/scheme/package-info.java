/**
 * What every linear scheme has in common: {@link Scheme} gives its coefficients, and {@link Engine}
 * masks, answers and unmasks with them.
 */
@NullMarked
package org.groupsecagg.core.internal.scheme;

import org.jspecify.annotations.NullMarked;
