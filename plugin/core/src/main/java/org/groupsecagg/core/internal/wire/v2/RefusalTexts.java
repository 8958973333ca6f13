package org.groupsecagg.core.internal.wire.v2;

import java.util.List;
import java.util.OptionalDouble;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.internal.wire.WireVersion;

/**
 * Finds the code of a client's refusal. Up to version 2 a refusal travels as text alone, so this
 * table is the one place that reads it, and clients must keep these words.
 */
public final class RefusalTexts {
  /** The first match counts. A pattern's group is the number that the refusal holds. */
  private static final List<Row> TABLE =
      List.of(
          row(
              ErrorCode.UNUSABLE_UPDATE,
              "^tensor '.*?(?:\\(it has (\\d+(?:\\.\\d+)?) examples\\))?$"),
          row(
              ErrorCode.UNUSABLE_UPDATE,
              "^the example count|^the reply holds no|^the app wrote to|^a record of the reply"),
          row(
              ErrorCode.BAD_SHARE,
              "^(?:the box of )?client (\\d{1,4}) (?:does not open|is missing|sealed)"),
          row(ErrorCode.METRICS_HIDDEN, "^this client hides its metrics"),
          row(ErrorCode.UNUSABLE_STORAGE, "cannot be used"),
          row(ErrorCode.APP_FAILED, "see (?:the client's|its) log$"),
          row(ErrorCode.UNKNOWN_VERSION, "speaks protocol version (\\d{1,9})"),
          row(ErrorCode.STALE_MESSAGE, "is stale or"),
          row(ErrorCode.REPEATED_ROUND, "was already requested"),
          row(ErrorCode.NO_UPDATE, "holds no update|a newer invitation"),
          row(ErrorCode.REPEATED_STEP, "a second or early|state was restored"),
          row(ErrorCode.IN_THE_CLEAR, "in the clear"),
          row(ErrorCode.EVALUATION_UNDER_NOISE, "evaluates nothing"),
          row(ErrorCode.NO_KEY_WAITING, "no key waiting"),
          row(ErrorCode.VERSION_TOO_OLD, "upgrade the server|did not offer"),
          row(ErrorCode.NOISE_NOT_AGREED, "noise that it agreed to"),
          row(ErrorCode.TOO_LITTLE_NOISE, "demands a noise multiplier"),
          row(ErrorCode.WRONG_TASK, "the request is not for"),
          row(ErrorCode.WEIGHT_NOT_AGREED, "has not agreed to show"),
          row(ErrorCode.UNBINDABLE_NAME, "cannot bind"),
          row(ErrorCode.TOO_MANY_FAILURES, "has stopped after"),
          row(ErrorCode.BUDGET_SPENT, "privacy budget is spent"),
          row(
              ErrorCode.IMPOSSIBLE_SETTINGS,
              "settings are impossible|needs a range from|much noise does not fit|noise has no"
                  + " ranges"),
          row(ErrorCode.TWO_CLIENTS, "in a sum of two"),
          row(ErrorCode.WEAKER_THAN_FEDERATION, "federation demands at least|round clips updates"),
          row(ErrorCode.CONFIRMATION_MISSING, "demands confirmed survivors"),
          row(ErrorCode.CONFIRMATION_UNSAFE, "confirmed survivors need more"),
          row(ErrorCode.NO_IDENTITY, "which needs an identity"),
          row(ErrorCode.RANGE_TOO_NARROW, "demands a range of"),
          row(ErrorCode.DIFFERENT_REQUEST, "a different global model"),
          row(ErrorCode.BAD_COHORT, "^the cohort (?:of|lists|mixes|repeats)"),
          row(ErrorCode.NOT_A_MEMBER, "not a member"),
          row(ErrorCode.BAD_SIGNATURE, "does not match its signature"),
          row(ErrorCode.NOT_IN_COHORT, "^the cohort lacks"),
          row(ErrorCode.KEYS_MISMATCH, "match this client's keys|^pad \\d+ (?:is|does)"),
          row(ErrorCode.NOISE_CHANGED, "not that of its invitation"),
          row(ErrorCode.SCHEMA_MISMATCH, "^the reply's tensors"),
          row(ErrorCode.MIXED_METRICS, "clients that show theirs"),
          row(ErrorCode.COUNT_GREW, "more than (?:doubled|halved)"),
          row(ErrorCode.WEAK_KEY, "low-order public key"),
          row(ErrorCode.NOT_CONFIRMED, "this client confirmed|confirmed this survivor list"),
          row(ErrorCode.BAD_SURVIVORS, "^the survivor list"),
          row(ErrorCode.OVERWEIGHT, "^one member holds"),
          row(ErrorCode.DEADLINE_PASSED, "deadline has passed"),
          row(ErrorCode.NO_EXAMPLES, "has no examples"),
          row(ErrorCode.PADS_SPENT, "pads are spent|^the pads cover"),
          row(ErrorCode.NOT_WRAPPED, "is not wrapped|has no handler"),
          row(
              ErrorCode.MALFORMED_MESSAGE,
              "cut off or damaged|^(?:a|the) message|^the (?:request|invitation)|^an example"
                  + " count"));

  private record Row(ErrorCode code, Pattern pattern) {}

  private RefusalTexts() {}

  private static Row row(ErrorCode code, String pattern) {
    return new Row(code, Pattern.compile(pattern));
  }

  public static WireVersion.Refusal read(String text) {
    for (Row row : TABLE) {
      Matcher found = row.pattern().matcher(text);
      if (found.find()) {
        String number = found.groupCount() == 0 ? null : found.group(1);
        return new WireVersion.Refusal(
            row.code(),
            number == null ? OptionalDouble.empty() : OptionalDouble.of(Double.parseDouble(number)),
            text);
      }
    }
    return new WireVersion.Refusal(ErrorCode.UNKNOWN, OptionalDouble.empty(), text);
  }
}
