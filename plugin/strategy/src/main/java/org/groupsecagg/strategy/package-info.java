/**
 * Secure aggregation for Flower: {@link org.groupsecagg.strategy.SecureAggregation} on the server
 * and {@link org.groupsecagg.strategy.SecureAggregationMod} on each client.
 */
@NullMarked
package org.groupsecagg.strategy;

import org.jspecify.annotations.NullMarked;
