package org.groupsecagg.flower;

import org.groupsecagg.flower.internal.Text;

/**
 * Why a reply has no content.
 *
 * @param code one of Flower's error codes
 * @param reason the cause, cut short and with control characters escaped, so it is safe to print
 */
public record MessageError(long code, String reason) {
  /** The client's code threw. */
  public static final long CLIENT_APP_RAISED_EXCEPTION = 2;

  /** The message could not be fetched or read. */
  public static final long MESSAGE_UNAVAILABLE = 3;

  /** The node is offline. */
  public static final long NODE_UNAVAILABLE = 5;

  /** A mod refused the message. */
  public static final long MOD_FAILED_PRECONDITION = 6;

  /** Makes the reason printable. */
  public MessageError {
    reason = Text.printable(reason);
  }
}
