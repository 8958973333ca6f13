/**
 * Sums of queries. A statistic has no base, no weight and no range to predict, so each of a reply's
 * {@link Terms} travels as a wide number. {@link TermEncoder} writes them, and {@link Total} reads
 * their sum.
 */
@NullMarked
package org.groupsecagg.core.internal.queries;

import org.jspecify.annotations.NullMarked;
