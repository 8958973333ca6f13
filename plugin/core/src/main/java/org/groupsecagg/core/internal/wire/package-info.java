@NullMarked
package org.groupsecagg.core.internal.wire;

import org.jspecify.annotations.NullMarked;
