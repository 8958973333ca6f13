package org.groupsecagg.core.internal.keys;

import static org.assertj.core.api.Assertions.assertThat;
import static org.groupsecagg.core.internal.keys.Vectors.bytes;
import static org.groupsecagg.core.internal.keys.Vectors.ints;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Kind;
import org.groupsecagg.core.internal.wire.MaskRequest;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.core.internal.wire.refinement.RefineRequest;
import org.junit.jupiter.api.Test;

/** Version 3 and the pairwise design against the vectors that the Python tests read too. */
class PairwiseVectorsTest {
  private final JsonObject vector;

  PairwiseVectorsTest() throws IOException {
    vector = Vectors.section("thirdPackets");
  }

  private Packet packet(String name) {
    return new Packet(bytes(vector, name), Segments.EMPTY);
  }

  @Test
  void packetsAreReadAndWrittenAgainByteForByte() {
    WireVersion third = WireVersions.numbered(3);
    Map<WireVersion, Packet> invitations =
        Invitation.decode(Map.of(third, packet("invite"))).encode();
    assertThat(invitations.get(third).header()).isEqualTo(bytes(vector, "invite"));
    assertThat(invitations.get(WireVersions.numbered(2)).header())
        .isEqualTo(bytes(vector, "inviteForOlderClients"));

    MaskRequest request =
        MaskRequest.decode(
            new PacketReader(packet("maskRequest"), Kind.MASK_REQUEST),
            new UpdateSchema(List.of(), List.of()));
    assertThat(request.isPairwise()).isTrue();
    assertThat(request.deadline()).isEqualTo(vector.get("deadline").getAsLong());
    assertThat(request.encode().header()).isEqualTo(bytes(vector, "maskRequest"));
    KeyAnnouncement.Offer offer = new KeyAnnouncement.Offer(request.layout().schema(), false);
    assertThat(
            new KeyAnnouncement(request.member(0), null, offer).encode(request.envelope()).header())
        .isEqualTo(bytes(vector, "hello"));
  }

  @Test
  void bothEndsOfAPairDeriveTheStatedStream() {
    AgreementKey lower = new AgreementKey(new Secret(bytes(vector, "lowerPrivateKey")));
    AgreementKey higher = new AgreementKey(new Secret(bytes(vector, "higherPrivateKey")));
    byte[] transcript = Sha256.of(bytes(vector, "maskRequest"));
    int[] stream = ints(vector.get("lowerMask"));
    assertThat(
            lower
                .with(0, 2, higher.publicKey(), Secret.none(), transcript)
                .pairSeed()
                .symbols(stream.length))
        .isEqualTo(stream);
    assertThat(
            higher
                .with(2, 0, lower.publicKey(), Secret.none(), transcript)
                .pairSeed()
                .symbols(stream.length))
        .isEqualTo(stream);
  }

  @Test
  void aRefinementHasTheStatedPacketsAndKeys() {
    MaskRequest first =
        MaskRequest.decode(
            new PacketReader(packet("maskRequest"), Kind.MASK_REQUEST),
            new UpdateSchema(List.of(), List.of()));
    PacketReader in = new PacketReader(packet("refineRequest"), Kind.REFINE_REQUEST);
    RefineRequest request = RefineRequest.decode(in, 1);
    assertThat(request.survivors()).containsExactly(0, 1, 2);
    assertThat(request.tensors()).isEqualTo(Map.of(0, new Scale(0.25, false, true, true)));
    assertThat(request.encode(first.envelope()).header()).isEqualTo(bytes(vector, "refineRequest"));
    assertThat(first.encoder(true).symbols()).isEqualTo(vector.get("symbols").getAsInt());
    assertThat(request.encoder(first).symbols()).isEqualTo(vector.get("refinedSymbols").getAsInt());

    AgreementKey lower = new AgreementKey(new Secret(bytes(vector, "lowerPrivateKey")));
    AgreementKey higher = new AgreementKey(new Secret(bytes(vector, "higherPrivateKey")));
    byte[] transcript = Sha256.of(bytes(vector, "maskRequest"));
    PairSecret ofLower =
        lower.with(0, 2, higher.publicKey(), Secret.none(), transcript).forRefinement();
    PairSecret ofHigher =
        higher.with(2, 0, lower.publicKey(), Secret.none(), transcript).forRefinement();
    int[] stream = ints(vector.get("lowerRefinedMask"));
    assertThat(ofLower.seed(0, 2, in.hash()).symbols(stream.length)).isEqualTo(stream);
    assertThat(ofHigher.seed(2, 0, in.hash()).symbols(stream.length)).isEqualTo(stream);
  }

  @Test
  void ringsHaveTheStatedNeighbours() {
    assertThat(vector.getAsJsonArray("rings")).isNotEmpty();
    for (JsonElement element : vector.getAsJsonArray("rings")) {
      JsonObject stated = element.getAsJsonObject();
      Ring ring =
          Ring.against(stated.get("clients").getAsInt(), stated.get("colluders").getAsInt());
      for (int client = 0; client < ring.clients(); client++) {
        assertThat(ring.neighbours(client))
            .isEqualTo(ints(stated.getAsJsonArray("neighbours").get(client)));
      }
    }
  }
}
