/**
 * How the server chooses each tensor's scale. A {@link Verdict} judges a sum by the measurements
 * inside it, and says what to refine. The {@link Forecast} then chooses the next round's scales, so
 * that a steady run needs no refinement. A round that cannot refine uses {@link ClippingRanges}.
 */
@NullMarked
package org.groupsecagg.core.internal.precision;

import org.jspecify.annotations.NullMarked;
