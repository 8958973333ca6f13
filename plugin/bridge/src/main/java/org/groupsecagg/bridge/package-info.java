/**
 * Internal: the Java half of the Python package's server. {@link Bridge} is the child process,
 * {@link Relay} stands in for the Python strategy, and {@link PythonGrid} reaches Flower's grid
 * through the parent.
 */
@NullMarked
package org.groupsecagg.bridge;

import org.jspecify.annotations.NullMarked;
