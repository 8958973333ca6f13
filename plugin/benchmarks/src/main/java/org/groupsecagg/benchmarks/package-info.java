/** The benchmarks behind {@code plugin/benchmarks/run}. Not an API. */
@NullMarked
package org.groupsecagg.benchmarks;

import org.jspecify.annotations.NullMarked;
