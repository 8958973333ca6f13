package org.groupsecagg.strategy.internal.remote;

import java.util.Collection;

/** A grid whose replies are stored elsewhere until this process pulls them. */
public interface RemoteGrid {
  /** The code of the error that stands for a reply which arrived, and is too large to take. */
  long REPLY_TOO_LARGE = 1001;

  /** The code of the error that stands for a reply which arrived, and cannot be read. */
  long REPLY_UNREADABLE = 1002;

  /** Has an error stand for each reply to this type of message that is larger than this. */
  void limitReplies(String messageType, long bytes);

  /** Has the replies to these messages removed from that store, unread and in the background. */
  void discardReplies(Collection<String> messageIds);
}
