/**
 * The three kinds of vector that a client masks. A {@link MeasuringEncoder} never clips, and lets
 * the server judge the sum and take it again. A {@link ClippingEncoder} serves a set range, pads
 * and older releases. A {@link NoisyEncoder} serves differential privacy.
 */
@NullMarked
package org.groupsecagg.core.internal.encoders;

import org.jspecify.annotations.NullMarked;
