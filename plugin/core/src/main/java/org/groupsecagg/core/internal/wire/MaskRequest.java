package org.groupsecagg.core.internal.wire;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_COHORT;

import java.util.Collection;
import java.util.HexFormat;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoders.ClippingEncoder;
import org.groupsecagg.core.internal.encoders.MeasuringEncoder;
import org.groupsecagg.core.internal.encoders.NoisyEncoder;
import org.groupsecagg.core.internal.encoders.UpdateEncoder;
import org.groupsecagg.core.internal.encoders.VectorEncoder;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.queries.TermEncoder;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.scheme.Segmentation;

/**
 * All that the clients of a round must agree on. Every client gets the same bytes. Their hash, the
 * <em>transcript</em>, salts the key of every encrypted share, so clients that were shown different
 * requests cannot open each other's shares.
 *
 * @param confirm whether clients sign the list of survivors before they answer
 * @param padSet the pads' digest in hexadecimal, or empty for seeds
 * @param model a digest of the request that the apps were sent
 * @param members the cohort by index; with pads, absent clients leave gaps
 * @param deadline when clients stop sending masked updates, in milliseconds since 1970; 0 for never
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
    SortedMap<Integer, Member> members,
    long deadline) {

  /** By what factor an example count may have grown since it was announced ahead. */
  public static final double GROWTH = 2;

  public boolean has(WireVersion.Capability capability) {
    return envelope.version().has(capability);
  }

  public Scheme scheme() {
    return envelope.version().scheme(parameters);
  }

  /** Returns how a scheme cuts the vector of an encoder in this round's version. */
  public Segmentation segmentation(Scheme scheme, VectorEncoder encoder) {
    return Segmentation.of(scheme, encoder.symbols(), has(WireVersion.Capability.SEGMENTS));
  }

  /** Returns the encoder of the round's vector, whatever its task. */
  public VectorEncoder vectorEncoder(boolean measure) {
    return layout.query()
        ? new TermEncoder(layout.schema(), parameters.clients())
        : encoder(measure);
  }

  /**
   * Returns the encoder of an average, which measures the changes if the version can and {@code
   * measure}.
   */
  public UpdateEncoder encoder(boolean measure) {
    if (layout.refinable()) {
      return MeasuringEncoder.ofFirstSum(layout, parameters.clients());
    }
    Noise noise = layout.noise();
    return noise == null
        ? new ClippingEncoder(
            layout, parameters.clients(), has(WireVersion.Capability.MEASUREMENTS), measure)
        : new NoisyEncoder(layout, noise, parameters);
  }

  /** Returns whether the masks cancel in the sum of the whole cohort, so that nobody answers. */
  public boolean isPairwise() {
    return parameters.design() == Design.PAIRWISE;
  }

  public Member member(int index) {
    return requireNonNull(members.get(index));
  }

  /** Returns whether the cohort was formed before training, from keys that were announced ahead. */
  public boolean ahead() {
    return members.values().stream().anyMatch(Member::ahead);
  }

  public List<Double> statedExamples(Collection<Integer> indices) {
    return indices.stream().map(index -> member(index).examples()).toList();
  }

  public double examples() {
    return members.values().stream().mapToDouble(Member::examples).sum();
  }

  /**
   * Returns the fraction of the field that so many examples take. Where values are clipped, it
   * leaves room for counts that have grown since they were announced.
   */
  public double weight(double examples) {
    return examples / (examples() * (ahead() && !layout.refinable() ? GROWTH : 1));
  }

  /** Returns the weight of the member at an index, given its true count. */
  public VectorEncoder.Weight weight(int index, double examples) {
    return new VectorEncoder.Weight(weight(examples), member(index).examples() / examples());
  }

  public Packet encode() {
    PacketWriter out = new PacketWriter(Kind.MASK_REQUEST, envelope);
    out.parameters(parameters)
        .flag(confirm)
        .bytes(HexFormat.of().parseHex(padSet))
        .u32(pad)
        .bytes(model)
        .list(layout.scales(), (to, scale) -> to.f64(scale.range()))
        .list(List.copyOf(members.keySet()), (to, index) -> member(index).write(to.u32(index)));
    envelope.version().writeLayout(layout, out);
    if (has(WireVersion.Capability.DEADLINE)) {
      out.u64(deadline);
    }
    return out.finish();
  }

  /** Reads a request. In a version that sends no schema, it is for {@code wholeModel}. */
  public static MaskRequest decode(PacketReader in, UpdateSchema wholeModel) {
    RoundParameters parameters = in.parameters();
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
          BAD_COHORT,
          "the cohort repeats an index or is out of order; check the server");
      members.put(index, Member.read(in));
    }
    VectorLayout layout = in.envelope().version().readLayout(in, ranges, wholeModel);
    long deadline = in.envelope().version().has(WireVersion.Capability.DEADLINE) ? in.u64() : 0;
    return in.end(
        new MaskRequest(
            in.envelope(), parameters, confirm, padSet, pad, model, layout, members, deadline));
  }
}
