@NullMarked
package org.groupsecagg.core.internal.policy;

import org.jspecify.annotations.NullMarked;
