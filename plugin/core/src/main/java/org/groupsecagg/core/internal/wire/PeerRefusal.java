package org.groupsecagg.core.internal.wire;

import java.util.OptionalDouble;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What the text of a client's refusal tells the server. Versions 1 and 2 send nothing else. */
public enum PeerRefusal {
  HIDES_METRICS("^this client hides its metrics"),
  OLD_VERSION("protocol version 2 and this side 1"),
  /** The number is the index of the client that is accused. */
  BAD_SHARE("^(?:the box of )?client (\\d{1,4}) (?:does not open|is missing|sealed)"),
  /** The number is the client's example count, if it gave one. */
  UNUSABLE_UPDATE(
      "^(?:tensor '.*' (?:holds NaN|is not finite)|the app failed|the reply's tensors)"
          + "(?:.*\\(it has ([\\d.]{1,20}) examples\\)$)?");

  private final Pattern pattern;

  PeerRefusal(String pattern) {
    this.pattern = Pattern.compile(pattern);
  }

  public boolean matches(String text) {
    return pattern.matcher(text).find();
  }

  /** Returns the number that a matching text holds. */
  public OptionalDouble number(String text) {
    Matcher found = pattern.matcher(text);
    return found.find() && found.group(1) != null && found.group(1).matches("\\d+(\\.\\d+)?")
        ? OptionalDouble.of(Double.parseDouble(found.group(1)))
        : OptionalDouble.empty();
  }
}
