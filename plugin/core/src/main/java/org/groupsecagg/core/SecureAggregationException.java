package org.groupsecagg.core;

import java.util.Arrays;
import java.util.Locale;
import java.util.function.UnaryOperator;
import java.util.regex.Pattern;

/**
 * A step that was refused because it would be unsafe or wrong. Programs read its {@link #code}. Its
 * message is for people: it names the cause and the remedy, and never holds a secret or a value
 * from an update.
 */
public final class SecureAggregationException extends RuntimeException {
  private static final long serialVersionUID = 1L;
  private static final Pattern SETTING = Pattern.compile("\\{([a-zA-Z]+)}");

  private final ErrorCode code;
  private final String format;
  private final Object[] facts;

  /** Creates a refusal with its reason, and the code {@link ErrorCode#UNKNOWN}. */
  public SecureAggregationException(String message) {
    this(ErrorCode.UNKNOWN, "%s", message);
  }

  /** Creates such a refusal with the failure behind it. */
  public SecureAggregationException(String message, Throwable cause) {
    this(message);
    initCause(cause);
  }

  /**
   * Creates a refusal from a code and facts.
   *
   * @param format the text around the facts, as for {@link String#format}, with the name of each
   *     setting in braces
   */
  public SecureAggregationException(ErrorCode code, String format, Object... facts) {
    this.code = code;
    this.format = format;
    this.facts =
        Arrays.stream(facts).map(f -> f instanceof Number ? f : String.valueOf(f)).toArray();
  }

  /** Returns what kind of refusal this is. */
  public ErrorCode code() {
    return code;
  }

  @Override
  public String getMessage() {
    return getMessage(setting -> setting);
  }

  /** Returns the message for another front end, which spells the names of settings its own way. */
  public String getMessage(UnaryOperator<String> spelling) {
    String worded = SETTING.matcher(format).replaceAll(name -> spelling.apply(name.group(1)));
    return String.format(Locale.ROOT, worded, facts);
  }
}
