package org.groupsecagg.core;

import java.util.Locale;

/**
 * Why a step was refused, a client was lost or a round failed. A code never changes its meaning,
 * while the text beside it may. Later releases add codes. The manual's page on errors has them all.
 */
public enum ErrorCode {
  // The client's numbered checks, in their order.
  MALFORMED_MESSAGE,
  UNKNOWN_VERSION,
  STALE_MESSAGE,
  REPEATED_ROUND,
  NO_UPDATE,
  REPEATED_STEP,
  IN_THE_CLEAR,
  METRICS_HIDDEN,
  EVALUATION_UNDER_NOISE,
  NO_KEY_WAITING,
  VERSION_TOO_OLD,
  NOISE_NOT_AGREED,
  TOO_LITTLE_NOISE,
  WRONG_TASK,
  WEIGHT_NOT_AGREED,
  UNBINDABLE_NAME,
  TOO_MANY_FAILURES,
  BUDGET_SPENT,
  IMPOSSIBLE_SETTINGS,
  TWO_CLIENTS,
  WEAKER_THAN_FEDERATION,
  CONFIRMATION_MISSING,
  CONFIRMATION_UNSAFE,
  NO_IDENTITY,
  RANGE_TOO_NARROW,
  DIFFERENT_REQUEST,
  BAD_COHORT,
  NOT_A_MEMBER,
  BAD_SIGNATURE,
  NOT_IN_COHORT,
  KEYS_MISMATCH,
  NOISE_CHANGED,
  SCHEMA_MISMATCH,
  MIXED_METRICS,
  COUNT_GREW,
  WEAK_KEY,
  BAD_SURVIVORS,
  OVERWEIGHT,
  NOT_CONFIRMED,
  BAD_SHARE,
  DEADLINE_PASSED,
  QUERIES_NOT_AGREED,

  // Other reasons for which a client is lost.
  UNUSABLE_UPDATE,
  APP_FAILED,
  NO_EXAMPLES,
  UNUSABLE_STORAGE,
  PADS_SPENT,
  NOT_WRAPPED,
  DUPLICATE_KEY,
  BAD_REPLY,
  NO_REPLY,

  // Other reasons for which a round fails.
  TOO_FEW_CLIENTS,
  TOO_FEW_SURVIVORS,
  LOST_WEIGHT,
  TOO_LARGE,
  CLIPPED,
  CHECKSUM_FAILED,
  BAD_MODEL,
  ALREADY_EVALUATED,
  NO_MODEL,
  BAD_SETTING,
  REFINEMENT_FAILED,
  TOTAL_OVERFLOW,

  /** The cause has no code, as with an error of a client's own app. */
  UNKNOWN;

  /** Returns the code as the manual and Python spell it, such as {@code too-few-clients}. */
  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT).replace('_', '-');
  }
}
