/** Flower's records as the protocol's models and packets, for both sides. */
@NullMarked
package org.groupsecagg.strategy.internal.model;

import org.jspecify.annotations.NullMarked;
