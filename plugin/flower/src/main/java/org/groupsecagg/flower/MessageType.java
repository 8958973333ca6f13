package org.groupsecagg.flower;

/** The categories of message. A type is a category, perhaps followed by {@code .action}. */
public final class MessageType {
  /** Asks for training. */
  public static final String TRAIN = "train";

  /** Asks for evaluation. */
  public static final String EVALUATE = "evaluate";

  /** Asks for anything else. */
  public static final String QUERY = "query";

  private MessageType() {}
}
