package org.groupsecagg.strategy.internal.server;

/** A grid that can refuse a large reply before it is copied into this process. */
public interface BoundedGrid {
  /** Has an error stand for each reply to this type of message that is larger than this. */
  void limitReplies(String messageType, long bytes);
}
