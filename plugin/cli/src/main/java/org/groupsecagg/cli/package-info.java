/** The {@code groupsecagg} command. */
@NullMarked
package org.groupsecagg.cli;

import org.jspecify.annotations.NullMarked;
