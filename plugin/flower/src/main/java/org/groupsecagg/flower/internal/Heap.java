package org.groupsecagg.flower.internal;

import java.util.Locale;
import org.jspecify.annotations.Nullable;

/** Turns running out of memory into an error that says which heap to set. */
public final class Heap {
  private static final double GIB = 1 << 30;
  private static final int DEEPEST_CAUSE = 16;
  private static final long SERVER_MODELS = 6;
  private static final long CLIENT_MODELS = 1;

  private Heap() {}

  private static final class Exhausted extends OutOfMemoryError {
    private static final long serialVersionUID = 1L;

    Exhausted(String message) {
      super(message);
    }
  }

  /** Returns whether this failure, or a cause of it, is a lack of memory. */
  public static boolean ranOut(@Nullable Throwable failure) {
    for (int depth = 0; failure != null && depth < DEEPEST_CAUSE; depth++) {
      if (failure instanceof OutOfMemoryError) {
        return true;
      }
      failure = failure.getCause();
    }
    return false;
  }

  /** Estimates the heap for a server, and for the clients that share its process. */
  public static long needed(long modelBytes, int clients) {
    return (SERVER_MODELS + CLIENT_MODELS * clients) * modelBytes;
  }

  /** Returns the cause and the remedy, where the need is not known. */
  public static String advice() {
    return advice(0);
  }

  /** Names a heap of the bytes that are thought to be needed, and at least twice the present. */
  private static String advice(long needed) {
    long heap = Runtime.getRuntime().maxMemory();
    return String.format(
        Locale.ROOT,
        "Java ran out of memory with a heap of %.2f GiB; give it a larger one, such as -Xmx%.0fg"
            + " (in JAVA_OPTS for the launchers and the Python package). If the machine has no"
            + " more, send only the part of the model that trains",
        heap / GIB,
        Math.ceil(Math.max(2.0 * heap, (double) needed) / GIB));
  }

  /** Returns the error to throw in place of one for which {@link #ranOut} holds. */
  public static OutOfMemoryError explained(Throwable failure, long needed) {
    if (failure instanceof Exhausted explained) {
      return explained;
    }
    OutOfMemoryError error = new Exhausted(advice(needed));
    error.initCause(failure);
    return error;
  }
}
