/** Internal: where sub-keys come from, and the cryptography that carries them. */
@NullMarked
package org.groupsecagg.core.internal.keys;

import org.jspecify.annotations.NullMarked;
