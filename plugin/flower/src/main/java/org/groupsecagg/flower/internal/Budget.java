package org.groupsecagg.flower.internal;

import java.io.IOException;

/** The memory that one message or file may claim. A claim is checked before it is allocated. */
public final class Budget {
  /** The most that a Java array can hold, just under 2 GiB. */
  public static final long MOST_BYTES = Integer.MAX_VALUE - 1024;

  /** Room for the largest model's tensors with a server optimiser's state. */
  public static final int MOST_ENTRIES = 1 << 18;

  private final long limit;
  private long claimed;

  /** A budget of {@code most} bytes, or half the heap if that is less. */
  public Budget(long most) {
    limit = Math.min(most, Runtime.getRuntime().maxMemory() / 2);
  }

  public void claim(long bytes) throws IOException {
    claimed += bytes;
    if (claimed > limit) {
      throw new IOException(
          "it needs "
              + claimed
              + " bytes and the limit is "
              + limit
              + ": half of the Java heap (raise it with -Xmx), and 2 GiB for a message");
    }
  }
}
