/** Internal: the linear schemes, the engine that runs them and the check that audits it. */
@NullMarked
package org.groupsecagg.core.internal.scheme;

import org.jspecify.annotations.NullMarked;
