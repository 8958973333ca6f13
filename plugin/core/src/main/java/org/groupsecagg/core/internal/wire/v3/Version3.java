package org.groupsecagg.core.internal.wire.v3;

import static org.groupsecagg.core.ErrorCode.BAD_SHARE;
import static org.groupsecagg.core.ErrorCode.UNKNOWN;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;
import static org.groupsecagg.core.ErrorCode.VERSION_TOO_OLD;

import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalDouble;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.core.internal.wire.v2.RefusalTexts;
import org.groupsecagg.core.internal.wire.v2.SchemaBytes;
import org.groupsecagg.core.internal.wire.v2.Version2;

/**
 * Version 3 adds refinement, the pairwise design, deadlines, segments, coded refusals and lists of
 * features.
 */
public final class Version3 extends Version2 {
  /**
   * What this release can do. A feature that a party lists and this release does not know is
   * ignored.
   */
  private static final List<String> FEATURES = List.of("pairwise", "refinement", "queries");

  /** What a mask request says after its schema and noise: the kind of its vector. */
  private static final int CLIPPED_OR_NOISY = 0;

  private static final int REFINABLE = 1;
  private static final int QUERY = 2;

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
  public Packet writeInvitation(Invitation invitation) {
    PacketWriter out = new PacketWriter(Kind.INVITE, new Envelope(invitation.round(), this));
    out.u32(invitation.versions().get(0).number()).flag(invitation.wantsKeyAhead());
    writeNoise(invitation.noise(), out);
    return out.list(FEATURES, PacketWriter::text).finish();
  }

  @Override
  public Invitation readInvitation(PacketReader in) {
    int oldest = Math.max(1, in.upTo(number()));
    List<WireVersion> versions = WireVersions.ALL.subList(oldest - 1, number());
    Invitation invitation =
        new Invitation(in.envelope().round(), versions, in.flag(), readNoise(in), Map.of());
    in.list(MOST_FEATURES, PacketReader::text); // No feature so far needs the server to have it.
    return invitation;
  }

  @Override
  public void writeOffer(KeyAnnouncement.Offer offer, PacketWriter out) {
    SchemaBytes.write(offer.schema(), out);
    out.list(FEATURES, PacketWriter::text);
  }

  @Override
  public KeyAnnouncement.Offer readOffer(PacketReader in, UpdateSchema wholeModel) {
    UpdateSchema schema = SchemaBytes.read(in);
    List<String> features = in.list(MOST_FEATURES, PacketReader::text);
    Checks.require(
        features.containsAll(List.of("pairwise", "refinement")),
        VERSION_TOO_OLD,
        "it cannot run the pairwise design or refine; upgrade it to GroupSecAgg 0.3.0 or later");
    return new KeyAnnouncement.Offer(schema, false, features.contains("queries"));
  }

  @Override
  public void writeLayout(VectorLayout layout, PacketWriter out) {
    super.writeLayout(layout, out);
    out.u32(layout.query() ? QUERY : layout.refinable() ? REFINABLE : CLIPPED_OR_NOISY);
    if (layout.refinable()) {
      layout.scales().forEach(scale -> out.flag(scale.fromZero()).flag(scale.flagged()));
    }
  }

  @Override
  public VectorLayout readLayout(PacketReader in, List<Double> ranges, UpdateSchema wholeModel) {
    VectorLayout layout = super.readLayout(in, ranges, wholeModel);
    int kind = in.upTo(QUERY);
    if (kind != REFINABLE) {
      return new VectorLayout(
          layout.schema(), layout.scales(), layout.noise(), false, kind == QUERY);
    }
    List<Scale> scales = new ArrayList<>();
    for (Scale scale : layout.scales()) {
      scales.add(new Scale(scale.range(), scale.packed(), in.flag(), in.flag()));
    }
    return new VectorLayout(layout.schema(), scales, layout.noise(), true);
  }

  /** Puts the code first, with the example count of an unusable update or a bad share's sender. */
  public static String writeRefusal(SecureAggregationException refusal) {
    OptionalDouble found =
        refusal.code() == UNUSABLE_UPDATE || refusal.code() == BAD_SHARE
            ? RefusalTexts.read(refusal.getMessage()).number()
            : OptionalDouble.empty();
    String number =
        found.isEmpty()
            ? ""
            : " " + BigDecimal.valueOf(found.getAsDouble()).stripTrailingZeros().toPlainString();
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
