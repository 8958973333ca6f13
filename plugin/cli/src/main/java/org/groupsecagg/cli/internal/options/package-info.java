/** Flags that several commands and the demo share. */
@NullMarked
package org.groupsecagg.cli.internal.options;

import org.jspecify.annotations.NullMarked;
