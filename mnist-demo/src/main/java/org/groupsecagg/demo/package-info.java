/** The MNIST demo, and the pieces of it that the notebook and the examples share. Not an API. */
@NullMarked
package org.groupsecagg.demo;

import org.jspecify.annotations.NullMarked;
