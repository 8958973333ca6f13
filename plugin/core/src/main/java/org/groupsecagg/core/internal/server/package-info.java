/** What the server carries from round to round: ranges, waiting hellos and spent privacy. */
@NullMarked
package org.groupsecagg.core.internal.server;

import org.jspecify.annotations.NullMarked;
