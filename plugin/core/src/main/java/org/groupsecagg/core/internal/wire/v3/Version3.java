package org.groupsecagg.core.internal.wire.v3;

import static org.groupsecagg.core.ErrorCode.UNKNOWN;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;
import static org.groupsecagg.core.ErrorCode.VERSION_TOO_OLD;

import java.math.BigDecimal;
import java.util.List;
import java.util.Optional;
import java.util.OptionalDouble;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;
import org.groupsecagg.core.internal.wire.v2.RefusalTexts;
import org.groupsecagg.core.internal.wire.v2.Version2;

/**
 * Version 3 adds the pairwise design, deadlines, segments, coded refusals and lists of features.
 */
public final class Version3 extends Version2 {
  /**
   * What this release can do. A feature that a party lists and this release does not know is
   * ignored.
   */
  private static final List<String> FEATURES = List.of("pairwise");

  private static final int MOST_FEATURES = 256;
  private static final Pattern REFUSAL =
      Pattern.compile("\\[groupsecagg/3 ([a-z-]+)(?: (\\d+(?:\\.\\d+)?))?] (.*)", Pattern.DOTALL);

  @Override
  public int number() {
    return 3;
  }

  @Override
  public boolean has(Capability capability) {
    return true;
  }

  @Override
  public List<Design> designs() {
    return List.of(Design.COMPACT, Design.PAPER, Design.CODED, Design.PAIRWISE);
  }

  @Override
  protected PacketWriter invitationFields(Invitation invitation) {
    return super.invitationFields(invitation).list(FEATURES, PacketWriter::text);
  }

  @Override
  public Invitation readInvitation(PacketReader in) {
    Invitation invitation = super.readInvitation(in);
    in.list(MOST_FEATURES, PacketReader::text); // No feature so far needs the server to have it.
    return invitation;
  }

  @Override
  public void writeOffer(KeyAnnouncement.Offer offer, PacketWriter out) {
    super.writeOffer(offer, out);
    out.list(FEATURES, PacketWriter::text);
  }

  /** The pairwise design is all that this version is used for, so a client must list it. */
  @Override
  public KeyAnnouncement.Offer readOffer(PacketReader in, UpdateSchema wholeModel) {
    KeyAnnouncement.Offer offer = super.readOffer(in, wholeModel);
    Checks.require(
        in.list(MOST_FEATURES, PacketReader::text).contains("pairwise"),
        VERSION_TOO_OLD,
        "it cannot run the pairwise design; upgrade it to GroupSecAgg 0.3.0 or later");
    return offer;
  }

  public static String writeRefusal(SecureAggregationException refusal) {
    OptionalDouble count =
        refusal.code() == UNUSABLE_UPDATE
            ? RefusalTexts.read(refusal.getMessage()).number()
            : OptionalDouble.empty();
    String number =
        count.isEmpty()
            ? ""
            : " " + BigDecimal.valueOf(count.getAsDouble()).stripTrailingZeros().toPlainString();
    return "[groupsecagg/3 " + refusal.code() + number + "] " + refusal.getMessage();
  }

  /** Reads a refusal that starts with its code. A code of a later release is unknown. */
  public static Optional<Refusal> readRefusal(String reason) {
    Matcher found = REFUSAL.matcher(reason);
    if (!found.matches()) {
      return Optional.empty();
    }
    ErrorCode code =
        Stream.of(ErrorCode.values())
            .filter(known -> known.toString().equals(found.group(1)))
            .findFirst()
            .orElse(UNKNOWN);
    OptionalDouble number =
        found.group(2) == null
            ? OptionalDouble.empty()
            : OptionalDouble.of(Double.parseDouble(found.group(2)));
    return Optional.of(new Refusal(code, number, found.group(3)));
  }
}
