@NullMarked
package org.groupsecagg.core.internal.encoding;

import org.jspecify.annotations.NullMarked;
