package org.groupsecagg.flower;

/** Answers one message. A thrown exception becomes an error reply. */
@FunctionalInterface
public interface Handler {
  /** Returns a reply made with {@link Message#reply} or {@link Message#replyError}. */
  Message handle(Message message, Context context) throws Exception;
}
