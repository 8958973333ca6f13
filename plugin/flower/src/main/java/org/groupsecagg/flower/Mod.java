package org.groupsecagg.flower;

/** Sits in front of a {@link ClientApp}, and may change, answer or refuse each message. */
@FunctionalInterface
public interface Mod {
  /** Returns the reply, usually after passing the message on to {@code next}. */
  Message apply(Message message, Context context, Handler next) throws Exception;
}
