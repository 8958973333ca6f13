/** Internal: the Java half of the Python package. May change in any release. */
@NullMarked
package org.groupsecagg.cli.internal;

import org.jspecify.annotations.NullMarked;
