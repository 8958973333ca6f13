/** The mathematics of secure aggregation: designs, their costs and their audit. */
@NullMarked
package org.groupsecagg.core;

import org.jspecify.annotations.NullMarked;
