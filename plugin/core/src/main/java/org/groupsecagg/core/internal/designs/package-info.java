@NullMarked
package org.groupsecagg.core.internal.designs;

import org.jspecify.annotations.NullMarked;
