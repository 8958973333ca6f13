/** Differential privacy: the noise, and the account of what it guarantees. */
@NullMarked
package org.groupsecagg.core.internal.privacy;

import org.jspecify.annotations.NullMarked;
