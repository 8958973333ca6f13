package org.groupsecagg.core.internal;

import java.util.Locale;
import org.groupsecagg.core.SecureAggregationException;

/** One-line guards. A message is formatted only when its guard fails. */
public final class Checks {
  private Checks() {}

  /** Rejects a caller's bad setting. */
  public static void argument(boolean valid, String format, Object... values) {
    if (!valid) {
      throw new IllegalArgumentException(text(format, values));
    }
  }

  /** Refuses a step of the protocol. */
  public static void require(boolean safe, String format, Object... values) {
    if (!safe) {
      throw refusal(format, values);
    }
  }

  public static SecureAggregationException refusal(String format, Object... values) {
    return new SecureAggregationException(text(format, values));
  }

  @SuppressWarnings("AnnotateFormatMethod") // Spares users a dependency on the annotation.
  public static String text(String format, Object... values) {
    return String.format(Locale.ROOT, format, values);
  }
}
