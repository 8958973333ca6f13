/**
 * What the server demands of its clients' schemas, which differs between averages and the totals of
 * a query.
 */
@NullMarked
package org.groupsecagg.core.internal.server.rules;

import org.jspecify.annotations.NullMarked;
