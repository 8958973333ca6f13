/**
 * Turns tensors into field symbols that can be summed, and a sum back into an average. An {@link
 * UpdateSchema} says what is sent, a {@link VectorLayout} adds its ranges, and an {@link
 * UpdateEncoder} does the work.
 */
@NullMarked
package org.groupsecagg.core.internal.encoding;

import org.jspecify.annotations.NullMarked;
