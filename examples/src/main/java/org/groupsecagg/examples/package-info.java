/** Short examples. Run one with {@code examples/run NAME}. */
@NullMarked
package org.groupsecagg.examples;

import org.jspecify.annotations.NullMarked;
