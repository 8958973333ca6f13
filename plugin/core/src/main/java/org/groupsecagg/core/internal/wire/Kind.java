package org.groupsecagg.core.internal.wire;

/** The kinds of message. The wire code of each is its position, from 0. */
public enum Kind {
  INVITE,
  KEY_ANNOUNCEMENT,
  MASK_REQUEST,
  MASKED,
  CONFIRM_REQUEST,
  CONFIRMATION,
  UNMASK_REQUEST,
  ANSWER,
  REFINE_REQUEST,
  REFINED;

  @SuppressWarnings("EnumOrdinal") // The test vectors pin the codes.
  int code() {
    return ordinal();
  }
}
