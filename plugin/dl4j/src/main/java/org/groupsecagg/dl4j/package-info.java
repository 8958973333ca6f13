/** Deeplearning4j models as Flower arrays, and a ready training client. */
@NullMarked
package org.groupsecagg.dl4j;

import org.jspecify.annotations.NullMarked;
