/**
 * Averages saved models in real secure rounds: whole if they are small, and otherwise group by
 * group.
 */
@NullMarked
package org.groupsecagg.cli.internal.simulation;

import org.jspecify.annotations.NullMarked;
