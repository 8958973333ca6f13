package org.groupsecagg.flower.internal.run;

/**
 * A strategy that can take each reply to training as it arrives, so that the replies need not all
 * be held at once.
 *
 * @param <M> the type of messages
 */
public interface EarlyReplies<M> {
  /**
   * Returns the reply to aggregate later in its place: the same one, or one without what has been
   * taken.
   */
  M receive(M reply);
}
