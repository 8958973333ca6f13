package org.groupsecagg.core.internal.wire;

import static java.util.Objects.requireNonNull;

import java.util.Collection;
import java.util.HexFormat;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.ExactEncoder;
import org.groupsecagg.core.internal.encoding.NoisyEncoder;
import org.groupsecagg.core.internal.encoding.UpdateEncoder;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * All that the clients of a round must agree on. Every client gets the same bytes, and their hash,
 * the <em>transcript</em>, is bound into every box.
 *
 * @param padSet the pads' digest in hexadecimal, or empty for seeds
 * @param model a digest of the global model, with its names, types and shapes
 * @param members the cohort by index; with pads, absent clients leave gaps
 */
@SuppressWarnings("ArrayRecordComponent")
public record MaskRequest(
    Envelope envelope,
    RoundParameters parameters,
    boolean confirm,
    String padSet,
    int pad,
    byte[] model,
    VectorLayout layout,
    SortedMap<Integer, Member> members) {

  /** How much a count may have grown since a hello that was sent ahead. */
  public static final double GROWTH = 2;

  public Scheme scheme() {
    return parameters.scheme(envelope.version());
  }

  public UpdateEncoder encoder(Policy policy) {
    Noise noise = layout.noise();
    return noise == null
        ? new ExactEncoder(
            layout, parameters.clients(), envelope.version(), policy.letsRangesFollow())
        : new NoisyEncoder(layout, noise, parameters);
  }

  public Member member(int index) {
    return requireNonNull(members.get(index));
  }

  /** Returns whether the cohort was formed before training, from hellos that were sent ahead. */
  public boolean ahead() {
    return members.values().stream().anyMatch(Member::ahead);
  }

  public List<Double> statedExamples(Collection<Integer> indices) {
    return indices.stream().map(index -> member(index).examples()).toList();
  }

  public double examples() {
    return members.values().stream().mapToDouble(Member::examples).sum();
  }

  /** Returns the share of the field that so many examples take. */
  public double share(double examples) {
    return examples / (examples() * (ahead() ? GROWTH : 1));
  }

  /** Returns what a client signs to confirm a list. */
  public byte[] confirmation(byte[] transcript, List<Integer> survivors) {
    byte[] list =
        new PacketWriter(Kind.CONFIRMATION, envelope).list(survivors, PacketWriter::u32).fields();
    return new PacketWriter(Kind.CONFIRMATION, envelope)
        .bytes(transcript)
        .bytes(Sha256.of(list))
        .fields();
  }

  public Packet encode() {
    PacketWriter out = new PacketWriter(Kind.MASK_REQUEST, envelope);
    parameters.write(out);
    out.flag(confirm)
        .bytes(HexFormat.of().parseHex(padSet))
        .u32(pad)
        .bytes(model)
        .list(layout.scales(), (to, scale) -> to.f64(scale.range()))
        .list(List.copyOf(members.keySet()), (to, index) -> member(index).write(to.u32(index)));
    if (!envelope.isFirstVersion()) {
      layout.writeRest(out);
    }
    return out.finish();
  }

  /** Reads a request. One of version 1 names no form, and is for {@code wholeModel}. */
  public static MaskRequest decode(PacketReader in, UpdateSchema wholeModel) {
    RoundParameters parameters = RoundParameters.read(in);
    boolean confirm = in.flag();
    String padSet = HexFormat.of().formatHex(in.bytes(in.peekLength() == 0 ? 0 : Sha256.BYTES));
    int pad = in.upTo(Integer.MAX_VALUE);
    byte[] model = in.bytes(Sha256.BYTES);
    List<Double> ranges = in.list(Limits.TENSORS, PacketReader::f64);
    SortedMap<Integer, Member> members = new TreeMap<>();
    for (int left = in.upTo(parameters.clients()); left > 0; left--) {
      int index = in.upTo(parameters.clients() - 1);
      Checks.require(
          members.isEmpty() || index > members.lastKey(),
          "the cohort repeats an index or is out of order; check the server");
      members.put(index, Member.read(in));
    }
    VectorLayout layout = VectorLayout.readRest(in, ranges, wholeModel);
    return in.end(
        new MaskRequest(in.envelope(), parameters, confirm, padSet, pad, model, layout, members));
  }
}
