/**
 * The concrete schemes, the choice among them for some {@link RoundParameters}, and the rank check
 * that tests their secrecy.
 */
@NullMarked
package org.groupsecagg.core.internal.designs;

import org.jspecify.annotations.NullMarked;
