/**
 * Key streams from seeds or pads, and the key agreement and encryption that carry a client's shares
 * of its keys to its peers.
 */
@NullMarked
package org.groupsecagg.core.internal.keys;

import org.jspecify.annotations.NullMarked;
