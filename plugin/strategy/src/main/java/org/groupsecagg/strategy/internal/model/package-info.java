/**
 * What both sides read from Flower's records: the protocol's packets, the global model, its digest
 * and the weights.
 */
@NullMarked
package org.groupsecagg.strategy.internal.model;

import org.jspecify.annotations.NullMarked;
