/**
 * The client's state machine, which does no input or output. Only the client can protect its data,
 * so read this package first.
 *
 * <p>K clients take part in a round, at least U of them must survive it, and up to T may collude
 * with the server. {@link Client} keeps these steps in order, and each first has its request
 * checked by the {@code policy} package:
 *
 * <ol>
 *   <li>{@link Invited}: the app trains. The client keeps the update, and announces a fresh public
 *       key.
 *   <li>{@link Trained}: it sends the update under a mask, and each peer an encrypted share of the
 *       keys behind that mask.
 *   <li>{@link Masked}: under a federation it signs the one list of survivors, and is then {@link
 *       Confirmed}.
 *   <li>It answers with one combination of the survivors' keys. U answers unmask the survivors'
 *       sum.
 *   <li>{@link Summed}: if that sum was void or too coarse, it masks the same update once more,
 *       under pairwise keys among the same survivors.
 * </ol>
 *
 * <p>In the pairwise design the masks cancel by themselves, so there is no list to sign and no
 * answer.
 *
 * <p>Without a federation, the server is trusted to follow the protocol: it could otherwise invent
 * this client's peers.
 */
@NullMarked
package org.groupsecagg.core.internal.client;

import org.jspecify.annotations.NullMarked;
