/** Internal: the files from which a run resumes. A Python server uses them through the bridge. */
@NullMarked
package org.groupsecagg.flower.internal.checkpoint;

import org.jspecify.annotations.NullMarked;
