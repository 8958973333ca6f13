/** The Java server and node of {@code examples/flower/run}. */
@NullMarked
package org.groupsecagg.examples.flower;

import org.jspecify.annotations.NullMarked;
