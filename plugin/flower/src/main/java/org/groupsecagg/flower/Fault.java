package org.groupsecagg.flower;

import java.time.Duration;

/** What an {@link InProcessGrid} does to one message. */
public final class Fault {
  /** The message and its reply arrive. */
  public static final Fault NONE = new Fault(Duration.ZERO);

  /** The node never sees the message, and is reported offline at once. */
  public static final Fault DROP = new Fault(Duration.ZERO);

  /** The node handles the message, but is reported offline before its reply arrives. */
  public static final Fault LOSE_REPLY = new Fault(Duration.ZERO);

  private final Duration delay;

  private Fault(Duration delay) {
    this.delay = delay;
  }

  /**
   * The reply arrives this much later, in real time. Past the timeout, the node has dropped out.
   */
  public static Fault delay(Duration delay) {
    if (delay.isNegative()) {
      throw new IllegalArgumentException("delay must not be negative, got " + delay);
    }
    return new Fault(delay);
  }

  Duration delay() {
    return delay;
  }
}
