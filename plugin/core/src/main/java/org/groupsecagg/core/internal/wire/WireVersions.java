package org.groupsecagg.core.internal.wire;

import static org.groupsecagg.core.ErrorCode.UNKNOWN_VERSION;

import java.util.Comparator;
import java.util.List;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.wire.v1.Version1;
import org.groupsecagg.core.internal.wire.v2.RefusalTexts;
import org.groupsecagg.core.internal.wire.v2.Version2;
import org.groupsecagg.core.internal.wire.v3.Version3;

/** The versions of the wire format that this release speaks. */
public final class WireVersions {
  /** From the oldest to the newest. */
  public static final List<WireVersion> ALL =
      List.of(Version1.INSTANCE, new Version2(), new Version3());

  public static final WireVersion NEWEST = ALL.get(ALL.size() - 1);
  public static final Comparator<WireVersion> BY_AGE = Comparator.comparingInt(WireVersion::number);

  private WireVersions() {}

  public static WireVersion numbered(int number) {
    // Check 2: bytes of an unknown version could be read in a way that their sender did not mean.
    Checks.require(
        number >= 1 && number <= ALL.size(),
        UNKNOWN_VERSION,
        "the peer speaks protocol version %d and this side %d; install the same release on both",
        number,
        NEWEST.number());
    return ALL.get(number - 1);
  }

  /** Returns what a client's refusal means. Versions 1 and 2 send no code, only a text. */
  public static WireVersion.Refusal readRefusal(String text) {
    return Version3.readRefusal(text).orElseGet(() -> RefusalTexts.read(text));
  }

  /** Returns the reason of the error reply that refuses a message of this version. */
  public static String writeRefusal(SecureAggregationException refusal, WireVersion version) {
    return version.has(WireVersion.Capability.CODED_REFUSALS)
        ? Version3.writeRefusal(refusal)
        : refusal.getMessage();
  }
}
