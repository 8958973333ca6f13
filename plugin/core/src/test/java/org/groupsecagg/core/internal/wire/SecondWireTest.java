package org.groupsecagg.core.internal.wire;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.groupsecagg.core.internal.keys.Vectors.bytes;
import static org.groupsecagg.core.internal.keys.Vectors.ints;

import com.google.gson.Gson;
import com.google.gson.JsonObject;
import java.io.IOException;
import java.math.BigInteger;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.IntStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoders.NoisyEncoder;
import org.groupsecagg.core.internal.encoders.UpdateEncoder;
import org.groupsecagg.core.internal.encoding.Average;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.KnownTensor;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.TensorUpdate;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.encoding.WideNumbers;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Secret;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.keys.Vectors;
import org.groupsecagg.core.internal.privacy.Noise;
import org.junit.jupiter.api.Test;

/** Version 2 against the vectors that the Python tests read too. */
class SecondWireTest {
  private static final Envelope ROUND =
      new Envelope(new RoundId(new UUID(1, 2), 3), WireVersions.numbered(2));
  private static final RoundParameters TERMS = new RoundParameters(Design.CODED, 5, 4, 1);
  private static final UpdateSchema.Name W = new UpdateSchema.Name("", "w");
  private static final UpdateSchema.Name LOSS = new UpdateSchema.Name("", "loss");
  private static final UpdateSchema FORM =
      new UpdateSchema(
          List.of(
              new UpdateSchema.Tensor(W, "bfloat16", List.of(1, 3)),
              new UpdateSchema.Tensor(new UpdateSchema.Name("é", "n"), "int64", List.of(2))),
          List.of(
              new UpdateSchema.Metric(LOSS, false, 1),
              new UpdateSchema.Metric(new UpdateSchema.Name("more", "list"), true, 2)));

  private final JsonObject keys;
  private final JsonObject vector;
  private final SigningKey identity;

  SecondWireTest() throws IOException {
    keys = Vectors.section("packets");
    vector = Vectors.section("secondPackets");
    identity = new SigningKey(Secret.adopt(bytes(keys, "identityPrivateKey")));
  }

  @Test
  void packetsMatchTheVectors() {
    Packet invite = new Packet(bytes(vector, "invite"), Segments.EMPTY);
    assertThat(Invitation.decode(Map.of(ROUND.version(), invite)))
        .isEqualTo(
            new Invitation(
                ROUND.round(), List.of(ROUND.version()), true, new Noise(0.5, 2), Map.of(W, 0.25)));
    assertThat(
            new KeyAnnouncement(member(false), null, new KeyAnnouncement.Offer(FORM, false))
                .encode(ROUND)
                .header())
        .isEqualTo(bytes(vector, "hello"));
    assertThat(
            new KeyAnnouncement(member(true), null, new KeyAnnouncement.Offer(FORM, true))
                .encode(ROUND)
                .header())
        .isEqualTo(bytes(vector, "helloAhead"));
    byte[] header = request().encode().header();
    assertThat(header).isEqualTo(bytes(vector, "maskRequest"));
    assertThat(identity.sign(Confirmation.statement(ROUND, Sha256.of(header), List.of(0, 2))))
        .isEqualTo(bytes(vector, "confirmationSignature"));
  }

  @Test
  void theVectorHoldsLanesClipCountsAndWideNumbers() {
    UpdateEncoder coding = request().encoder(true);
    assertThat(coding.symbols()).isEqualTo(vector.get("symbols").getAsInt());
    Segments symbols = Segments.zeros(List.of((int) coding.symbols()));
    double[] metrics = new Gson().fromJson(vector.get("metrics"), double[].class);
    coding.encode(new Known(metrics), request().weight(0, 6.5), symbols, Workers.CALLER);
    assertThat(IntStream.range(0, 6).map(symbols::get).toArray())
        .isEqualTo(ints(vector.get("valuesAndClipCounts")));
    double[] exact = new Gson().fromJson(vector.get("wideTotals"), double[].class);
    int[] places = {6, 22, 38, 55, 72};
    for (int i = 0; i < places.length; i++) {
      assertThat(total(symbols, places[i]) / exact[i])
          .as("blurred by its secret factor")
          .isCloseTo(1, within(i < 2 ? 0.5 : 0x1p-21));
    }
  }

  @Test
  void noiseLeavesTheStatedStepsForTheClippingNorm() {
    JsonObject steps = vector.getAsJsonObject("noiseSteps");
    assertThat(steps.keySet()).hasSize(2);
    for (String multiplier : steps.keySet()) {
      Noise noise = new Noise(1, Double.parseDouble(multiplier));
      VectorLayout blueprint =
          new VectorLayout(new UpdateSchema(FORM.tensors(), List.of()), List.of(), noise);
      Average one =
          new NoisyEncoder(blueprint, noise, TERMS).decode(Segments.zeros(List.of(6)), 1, 1);
      assertThat(1 / one.tensors().get(0).step())
          .isCloseTo(steps.get(multiplier).getAsDouble(), within(1e-3));
    }
  }

  private Member member(boolean ahead) {
    return Member.unsigned(bytes(keys, "boxKey"), 6.5, true, ahead).signed(ROUND, identity);
  }

  private MaskRequest request() {
    List<Scale> scales = List.of(new Scale(23_164, true), new Scale(0x1p30 - 6, false));
    Member other = Member.unsigned(new byte[32], 6.5, true, false);
    return new MaskRequest(
        ROUND,
        TERMS,
        true,
        "",
        0,
        new byte[32],
        new VectorLayout(FORM, scales, null),
        new TreeMap<>(Map.of(0, member(false), 2, other)),
        0);
  }

  private static double total(Segments symbols, int at) {
    return IntStream.range(0, WideNumbers.USUAL.symbols())
        .mapToObj(j -> BigInteger.valueOf(Field.signed(symbols.get(at + j))).shiftLeft(8 * j))
        .reduce(BigInteger.ZERO, BigInteger::add)
        .doubleValue();
  }

  /** The changes that the vectors describe. */
  @SuppressWarnings("ArrayRecordComponent")
  private record Known(double[] metrics) implements Contribution {
    private static final double[][] CHANGES = {{6, -8, 1e6}, {-10, 4}};

    @Override
    public UpdateSchema schema() {
      return FORM;
    }

    @Override
    public Optional<UpdateSchema> wholeModel() {
      return Optional.of(FORM);
    }

    @Override
    public double examples() {
      return 6.5;
    }

    @Override
    public byte[] modelDigest(boolean quick) {
      return new byte[32];
    }

    @Override
    public TensorUpdate tensor(UpdateSchema.Name name) {
      return new KnownTensor(CHANGES[name.equals(W) ? 0 : 1]);
    }

    @Override
    public double[] metric(UpdateSchema.Name metric) {
      return metric.equals(LOSS) ? Arrays.copyOf(metrics, 1) : Arrays.copyOfRange(metrics, 1, 3);
    }

    @Override
    public void checkUnchanged() {}
  }
}
