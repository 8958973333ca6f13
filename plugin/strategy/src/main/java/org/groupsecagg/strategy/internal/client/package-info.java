/** The client's side of a round in Flower's messages, around the app. */
@NullMarked
package org.groupsecagg.strategy.internal.client;

import org.jspecify.annotations.NullMarked;
