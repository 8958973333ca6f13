package org.groupsecagg.flower.internal.wire;

import java.util.Collections;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import org.groupsecagg.flower.Message;

/**
 * The ids of sent messages for which the grid gave no reply before the wait ended. Their replies
 * may still come, and can be pulled by these ids. An error that stands in for a lost node is no
 * reply.
 */
public final class Unanswered {
  /** A message is equal only to itself, and its entry goes when it does. */
  private static final Map<Message, String> IDS = Collections.synchronizedMap(new WeakHashMap<>());

  private Unanswered() {}

  public static void note(Message request, String id) {
    IDS.put(request, id);
  }

  public static Optional<String> idOf(Message request) {
    return Optional.ofNullable(IDS.get(request));
  }
}
