/**
 * The client's state machine, which does no input or output. Only the client protects its data, so
 * read this package first.
 *
 * <p>{@link Client} keeps the steps in order. A round passes through {@link Invited}, {@link
 * Trained}, {@link Masked}, perhaps {@link Confirmed}, and ends as {@code Answered}. Each step
 * first has its request checked by the {@code policy} package.
 */
@NullMarked
package org.groupsecagg.core.internal.client;

import org.jspecify.annotations.NullMarked;
