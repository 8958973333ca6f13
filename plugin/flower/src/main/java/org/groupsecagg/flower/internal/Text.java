package org.groupsecagg.flower.internal;

import java.util.Locale;
import org.jspecify.annotations.Nullable;

/** Keeps text from a peer from forging log lines or steering a terminal. */
public final class Text {
  private static final int LONGEST = 2000;

  private Text() {}

  /** Escapes control and formatting characters, and cuts long text short. */
  public static String printable(@Nullable String text) {
    StringBuilder result = new StringBuilder();
    for (int c : String.valueOf(text).codePoints().limit(LONGEST).toArray()) {
      switch (Character.getType(c)) {
        case Character.CONTROL,
            Character.FORMAT,
            Character.SURROGATE,
            Character.LINE_SEPARATOR,
            Character.PARAGRAPH_SEPARATOR ->
            result.append(String.format(Locale.ROOT, "\\u%04x", c));
        default -> result.appendCodePoint(c);
      }
    }
    return result.length() < LONGEST ? result.toString() : result.substring(0, LONGEST - 3) + "...";
  }
}
