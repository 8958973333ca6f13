/**
 * What a party demands of a round. The checks have the numbers of docs/auditors/checks.md. Only
 * this package can make a {@link CheckedMaskRequest}, {@link CheckedSurvivors} or {@link
 * CheckedRefineRequest}, and a client masks, signs and answers for nothing else.
 */
@NullMarked
package org.groupsecagg.core.internal.policy;

import org.jspecify.annotations.NullMarked;
