@NullMarked
package org.groupsecagg.core.internal.client;

import org.jspecify.annotations.NullMarked;
