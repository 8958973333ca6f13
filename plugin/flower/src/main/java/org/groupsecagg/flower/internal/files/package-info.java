/** Reads and writes models' files, whole or a part of a tensor at a time. */
@NullMarked
package org.groupsecagg.flower.internal.files;

import org.jspecify.annotations.NullMarked;
