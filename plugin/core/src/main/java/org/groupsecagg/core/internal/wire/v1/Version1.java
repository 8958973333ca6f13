package org.groupsecagg.core.internal.wire.v1;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.keys.AgreementKey;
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

/** Version 1 carries the whole global model with a whole example count, and nothing else. */
public enum Version1 implements WireVersion {
  INSTANCE;

  @Override
  public int number() {
    return 1;
  }

  @Override
  public String toString() {
    return "1";
  }

  @Override
  public String entry() {
    return "packet";
  }

  @Override
  public boolean has(Capability capability) {
    return false;
  }

  @Override
  public List<Design> designs() {
    return List.of(Design.COMPACT, Design.PAPER);
  }

  @Override
  public Scheme scheme(RoundParameters parameters) {
    return parameters.scheme(number());
  }

  @Override
  public Design chooseDesign(int clients, int survivors, int colluders, long symbols) {
    return Design.COMPACT;
  }

  @Override
  public Optional<UpdateSchema> schemaFor(Contribution reply) {
    return reply.wholeModel().filter(model -> reply.examples() == Math.rint(reply.examples()));
  }

  @Override
  public long mostSymbols(UpdateSchema schema) {
    return schema.sizes().parameters() + schema.tensors().size() + 1;
  }

  /** A client of 0.1.0 would ignore noise and show its metrics. A newer packet makes it refuse. */
  @Override
  public Packet writeInvitation(Invitation invitation) {
    return invitation.noise() == null
        ? new PacketWriter(Kind.INVITE, new Envelope(invitation.round(), this)).finish()
        : WireVersions.numbered(2).writeInvitation(invitation);
  }

  @Override
  public Invitation readInvitation(PacketReader in) {
    return new Invitation(in.envelope().round(), List.of(this), false, null, Map.of());
  }

  @Override
  public void writeClaims(Member member, PacketWriter out) {
    out.bytes(member.publicKey()).u64((long) member.examples());
  }

  @Override
  public Member readClaims(PacketReader in) {
    return Member.unsigned(in.bytes(AgreementKey.PUBLIC_BYTES), (double) in.u64(), false, false);
  }

  @Override
  public void writeOffer(KeyAnnouncement.Offer offer, PacketWriter out) {}

  @Override
  public KeyAnnouncement.Offer readOffer(PacketReader in, UpdateSchema wholeModel) {
    return new KeyAnnouncement.Offer(wholeModel, false);
  }

  @Override
  public void writeLayout(VectorLayout layout, PacketWriter out) {}

  @Override
  public VectorLayout readLayout(PacketReader in, List<Double> ranges, UpdateSchema wholeModel) {
    return new VectorLayout(
        wholeModel, ranges.stream().map(range -> new Scale(range, false)).toList(), null);
  }
}
