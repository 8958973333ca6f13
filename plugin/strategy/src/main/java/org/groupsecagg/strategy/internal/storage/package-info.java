/** The files that a client keeps: pads, its identity, its federation and its ledger. */
@NullMarked
package org.groupsecagg.strategy.internal.storage;

import org.jspecify.annotations.NullMarked;
