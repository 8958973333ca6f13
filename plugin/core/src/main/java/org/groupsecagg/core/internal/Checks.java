package org.groupsecagg.core.internal;

import java.util.Locale;
import java.util.function.Supplier;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;

/** One-line guards. A message is formatted only when its guard fails. */
public final class Checks {
  private Checks() {}

  /** Rejects a caller's bad setting. */
  public static void argument(boolean valid, String format, Object... facts) {
    argument(valid, ErrorCode.BAD_SETTING, format, facts);
  }

  /** Rejects a caller's bad setting, with a cause that has this code. */
  public static void argument(boolean valid, ErrorCode code, String format, Object... facts) {
    if (!valid) {
      SecureAggregationException cause = refusal(code, format, facts);
      throw new IllegalArgumentException(cause.getMessage(), cause);
    }
  }

  /** Refuses a step of the protocol. */
  public static void require(boolean safe, ErrorCode code, String format, Object... facts) {
    if (!safe) {
      throw refusal(code, format, facts);
    }
  }

  public static SecureAggregationException refusal(ErrorCode code, String format, Object... facts) {
    return new SecureAggregationException(code, format, facts);
  }

  /** Returns the refusal that a failure is or was caused by, or else one with this code. */
  public static SecureAggregationException asRefusal(Throwable failure, ErrorCode otherwise) {
    if (failure instanceof SecureAggregationException refusal) {
      return refusal;
    }
    return failure.getCause() instanceof SecureAggregationException refusal
            && refusal.getMessage().equals(failure.getMessage())
        ? refusal
        : refusal(otherwise, "%s", String.valueOf(failure.getMessage()));
  }

  /** Builds something from a peer's settings, and refuses the message if they are impossible. */
  public static <T> T possible(Supplier<T> build) {
    try {
      return build.get();
    } catch (IllegalArgumentException e) {
      throw refusal(
          ErrorCode.IMPOSSIBLE_SETTINGS,
          "the peer's settings are impossible: %s",
          String.valueOf(e.getMessage()));
    }
  }

  @SuppressWarnings("AnnotateFormatMethod") // Spares users a dependency on the annotation.
  public static String text(String format, Object... values) {
    return String.format(Locale.ROOT, format, values);
  }
}
