package org.groupsecagg.core.internal.wire;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.groupsecagg.core.internal.keys.Vectors.bytes;
import static org.groupsecagg.core.internal.keys.Vectors.ints;

import com.google.gson.JsonObject;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.IntStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Checksum;
import org.groupsecagg.core.internal.encoding.Scale;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.keys.Secret;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.keys.Vectors;
import org.junit.jupiter.api.Test;

class WireTest {
  private static final Envelope ROUND =
      new Envelope(new RoundId(new UUID(1, 2), 3), WireVersions.numbered(1));

  @Test
  void packetsMatchTheVectors() throws IOException {
    JsonObject vector = Vectors.section("packets");
    SigningKey identity = new SigningKey(Secret.adopt(bytes(vector, "identityPrivateKey")));
    Member signed =
        Member.unsigned(bytes(vector, "boxKey"), 600, false, false).signed(ROUND, identity);
    SortedMap<Integer, Member> members =
        new TreeMap<>(Map.of(0, signed, 2, Member.unsigned(new byte[32], 7, false, false)));
    MaskRequest request =
        new MaskRequest(
            ROUND,
            new RoundParameters(Design.COMPACT, 5, 4, 1),
            true,
            "",
            0,
            new byte[32],
            new VectorLayout(
                new UpdateSchema(List.of(), List.of()),
                List.of(new Scale(8, false), new Scale(0.5, false)),
                null),
            members,
            0);
    byte[] transcript = Sha256.of(request.encode().header());
    byte[] confirmation = identity.sign(Confirmation.statement(ROUND, transcript, List.of(0, 2)));

    assertThat(new PacketWriter(Kind.INVITE, ROUND).finish().header())
        .isEqualTo(bytes(vector, "invite"));
    assertThat(
            new KeyAnnouncement(
                    signed, null, new KeyAnnouncement.Offer(request.layout().schema(), true))
                .encode(ROUND)
                .header())
        .isEqualTo(bytes(vector, "hello"));
    assertThat(request.encode().header()).isEqualTo(bytes(vector, "maskRequest"));
    assertThat(confirmation).isEqualTo(bytes(vector, "confirmationSignature"));
    assertThat(
            new UnmaskRequest(
                    List.of(0, 2),
                    List.of(EncryptedShare.NONE, new EncryptedShare(new byte[] {1, 2})),
                    List.of(confirmation, new byte[0]))
                .encode(ROUND)
                .header())
        .isEqualTo(bytes(vector, "unmaskRequest"));
    Symbols answer = Symbols.of(IntStream.range(0, 70_000).toArray(), 70_000);
    assertThat(
            new PacketWriter(Kind.ANSWER, ROUND)
                .finish(Segments.of(answer), Workers.CALLER)
                .header())
        .isEqualTo(bytes(vector, "answerHeader"));

    Symbols counted = Symbols.of(IntStream.range(0, 2999).toArray(), 3000);
    Checksum.append(Segments.of(counted), transcript, Workers.CALLER);
    assertThat(counted.get(2999)).isEqualTo(vector.get("checksumOfCount").getAsInt());
  }

  @Test
  void paperCoefficientsComeFromThePublicStream() throws IOException {
    List<Integer> column =
        Plan.of(Design.PAPER, 5, 3, 0).subKeys().findFirst().orElseThrow().column();
    assertThat(column.stream().mapToInt(i -> i).toArray())
        .isEqualTo(ints(Vectors.section("paper").get("firstColumn")));
  }

  @Test
  void anotherProtocolVersionIsNamed() {
    ByteBuffer fields = new PacketWriter(Kind.INVITE, ROUND).finish().fields().putInt(4, 4);
    assertThatThrownBy(
            () -> new PacketReader(Packet.of(fields, Segments.EMPTY, Workers.CALLER), Kind.INVITE))
        .hasMessageContaining("protocol version 4");
  }
}
