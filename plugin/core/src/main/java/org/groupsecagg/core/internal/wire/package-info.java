/**
 * One record for each message, and its bytes. A round sends {@link Invitation}, {@link
 * KeyAnnouncement}, {@link MaskRequest}, {@link MaskedUpdate}, perhaps {@link ConfirmRequest} and
 * {@link Confirmation}, then {@link UnmaskRequest} and {@link Answer}, and perhaps the two of a
 * refinement. All that differs between versions is behind {@link WireVersion}.
 */
@NullMarked
package org.groupsecagg.core.internal.wire;

import org.jspecify.annotations.NullMarked;
