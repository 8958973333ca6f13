package org.groupsecagg.core.internal.wire.v2;

import static org.groupsecagg.core.ErrorCode.MALFORMED_MESSAGE;

import java.util.EnumSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.Choice;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoders.ClippingEncoder;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.jspecify.annotations.Nullable;

/** Version 2 adds schemas, hidden metrics, noise, packing, the coded design and keys sent ahead. */
public class Version2 implements WireVersion {
  private static final Set<Capability> CAPABILITIES =
      EnumSet.range(Capability.HIDDEN_METRICS, Capability.LARGE_HEADERS);

  @Override
  public int number() {
    return 2;
  }

  @Override
  public String toString() {
    return Integer.toString(number());
  }

  @Override
  public String entry() {
    return "packet-" + number();
  }

  @Override
  public boolean has(Capability capability) {
    return CAPABILITIES.contains(capability);
  }

  @Override
  public List<Design> designs() {
    return List.of(Design.COMPACT, Design.PAPER, Design.CODED);
  }

  @Override
  public Scheme scheme(RoundParameters parameters) {
    return parameters.scheme(number());
  }

  @Override
  public Design chooseDesign(int clients, int survivors, int colluders, long symbols) {
    return Choice.of(clients, survivors, colluders, symbols).design();
  }

  @Override
  public Optional<UpdateSchema> schemaFor(Contribution reply) {
    return Optional.of(reply.schema());
  }

  @Override
  public long mostSymbols(UpdateSchema schema) {
    return ClippingEncoder.mostSymbols(schema);
  }

  @Override
  public Packet writeInvitation(Invitation invitation) {

    PacketWriter out = new PacketWriter(Kind.INVITE, new Envelope(invitation.round(), this));
    boolean noOlderVersion = invitation.versions().get(0).number() >= number();
    writeNoise(invitation.noise(), out.flag(noOlderVersion).flag(invitation.wantsKeyAhead()));
    return out.list(
            List.copyOf(invitation.proposed().entrySet()),
            (to, range) -> SchemaBytes.write(range.getKey(), to).f64(range.getValue()))
        .finish();
  }

  @Override
  public Invitation readInvitation(PacketReader in) {
    List<WireVersion> versions = in.flag() ? List.of(this) : WireVersions.ALL.subList(0, number());
    boolean wantsKeyAhead = in.flag();
    Noise noise = readNoise(in);
    Map<UpdateSchema.Name, Double> proposed = new HashMap<>();
    for (int left = in.upTo(Limits.TENSORS); left > 0; left--) {
      proposed.put(SchemaBytes.readName(in), in.f64());
    }
    return new Invitation(in.envelope().round(), versions, wantsKeyAhead, noise, proposed);
  }

  @Override
  public void writeClaims(Member member, PacketWriter out) {
    out.bytes(member.publicKey()).f64(member.examples()).flag(member.hides()).flag(member.ahead());
  }

  @Override
  public Member readClaims(PacketReader in) {
    return Member.unsigned(in.bytes(AgreementKey.PUBLIC_BYTES), in.f64(), in.flag(), in.flag());
  }

  @Override
  public void writeOffer(KeyAnnouncement.Offer offer, PacketWriter out) {
    SchemaBytes.write(offer.schema(), out.flag(offer.fits()));
  }

  @Override
  public KeyAnnouncement.Offer readOffer(PacketReader in, UpdateSchema wholeModel) {
    boolean fits = in.flag();
    return new KeyAnnouncement.Offer(SchemaBytes.read(in), fits);
  }

  @Override
  public void writeLayout(VectorLayout layout, PacketWriter out) {
    SchemaBytes.write(layout.schema(), out);
    writeNoise(layout.noise(), out.list(layout.scales(), (to, scale) -> to.flag(scale.packed())));
  }

  @Override
  public VectorLayout readLayout(PacketReader in, List<Double> ranges, UpdateSchema wholeModel) {
    UpdateSchema schema = SchemaBytes.read(in);
    List<Boolean> packed = in.list(Limits.TENSORS, PacketReader::flag);
    Checks.require(
        packed.size() == ranges.size(),
        MALFORMED_MESSAGE,
        "the request must say of each range whether it is packed; check the server");
    List<Scale> scales =
        IntStream.range(0, ranges.size())
            .mapToObj(i -> new Scale(ranges.get(i), packed.get(i)))
            .toList();
    return new VectorLayout(schema, scales, readNoise(in));
  }

  protected static void writeNoise(@Nullable Noise noise, PacketWriter out) {
    out.flag(noise != null);
    if (noise != null) {
      out.f64(noise.clipNorm()).f64(noise.multiplier());
    }
  }

  protected static @Nullable Noise readNoise(PacketReader in) {
    return in.flag() ? Checks.possible(() -> Noise.of(Privacy.of(in.f64(), in.f64()))) : null;
  }
}
