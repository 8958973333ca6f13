/** The two ways in which a wrapper around a strategy takes part in the loop of rounds. */
@NullMarked
package org.groupsecagg.flower.internal.run;

import org.jspecify.annotations.NullMarked;
