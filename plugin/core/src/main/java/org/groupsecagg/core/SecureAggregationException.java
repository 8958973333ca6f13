package org.groupsecagg.core;

/**
 * A step that was refused because it would be unsafe or wrong. The message names the cause and the
 * remedy, and never holds a secret or a value from an update.
 */
public final class SecureAggregationException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  /** Creates a refusal with its reason. */
  public SecureAggregationException(String message) {
    super(message);
  }

  /** Creates a refusal with its reason and the failure behind it. */
  public SecureAggregationException(String message, Throwable cause) {
    super(message, cause);
  }
}
