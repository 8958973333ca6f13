/**
 * A site's audit log. {@link AuditTrail} stands around the whole client, and makes each line from a
 * request and its reply alone. Nothing here sees the app, the update or a key, so a line holds
 * nothing that the server does not know.
 */
@NullMarked
package org.groupsecagg.strategy.internal.audit;

import org.jspecify.annotations.NullMarked;
