/**
 * The pairwise design, in which the masks cancel in the sum of all clients, and the rank check that
 * tests its secrecy.
 */
@NullMarked
package org.groupsecagg.core.internal.pairwise;

import org.jspecify.annotations.NullMarked;
