/**
 * The parts from which tensors become field symbols that can be summed. An {@link UpdateSchema}
 * says what is sent, a {@link VectorLayout} adds its scales, and the {@link Quantiser} rounds the
 * values. The {@code encoders} package puts the parts together.
 */
@NullMarked
package org.groupsecagg.core.internal.encoding;

import org.jspecify.annotations.NullMarked;
