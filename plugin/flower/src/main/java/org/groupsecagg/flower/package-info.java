/**
 * Flower's Message API in Java, under Flower's names. A {@link org.groupsecagg.flower.Strategy}
 * reaches {@link org.groupsecagg.flower.ClientApp}s through a {@link org.groupsecagg.flower.Grid},
 * in one process or on a SuperLink.
 */
@NullMarked
package org.groupsecagg.flower;

import org.jspecify.annotations.NullMarked;
