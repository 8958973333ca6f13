/** Internal: array formats and helpers. May change in any release. */
@NullMarked
package org.groupsecagg.flower.internal;

import org.jspecify.annotations.NullMarked;
