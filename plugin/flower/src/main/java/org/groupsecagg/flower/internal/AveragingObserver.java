package org.groupsecagg.flower.internal;

import java.util.List;
import java.util.function.Supplier;
import org.groupsecagg.flower.Message;

/** Lets a wrapper see which replies reach FedAvg while it calls a strategy on this thread. */
public final class AveragingObserver {
  private static final ThreadLocal<List<List<Message>>> SEEN = new ThreadLocal<>();

  private AveragingObserver() {}

  /** Returns the result of the call, and adds to {@code seen} each list that FedAvg was given. */
  public static <T> T during(Supplier<T> call, List<List<Message>> seen) {
    SEEN.set(seen);
    try {
      return call.get();
    } finally {
      SEEN.remove();
    }
  }

  public static void note(List<Message> replies) {
    List<List<Message>> seen = SEEN.get();
    if (seen != null) {
      seen.add(replies);
    }
  }
}
