package org.groupsecagg.core.internal.keys;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.groupsecagg.core.internal.keys.Vectors.bytes;
import static org.groupsecagg.core.internal.keys.Vectors.ints;

import com.google.gson.JsonObject;
import java.io.IOException;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.designs.Schemes;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class KeysTest {
  @Test
  void streamMatchesTheVectorsAndRedrawsAWordEqualToQ() throws IOException {
    JsonObject vector = Vectors.section("stream");
    Seed seed = new Seed(new Secret(bytes(vector, "seed")), 0);
    assertThat(seed.symbols(7)).isEqualTo(ints(vector.get("symbols")));
    long index = vector.get("redrawnIndex").getAsLong();
    long[] block = new long[3];
    seed.open((int) (index / 2) - 1, null).next(block, 3);
    assertThat((int) (block[1] >>> (index % 2 * 32)))
        .isEqualTo(vector.get("redrawnSymbol").getAsInt());
  }

  @Test
  void boxMatchesTheVectorsAndSealsOnce() throws IOException {
    JsonObject vector = Vectors.section("box");
    AgreementKey owner = new AgreementKey(new Secret(bytes(vector, "ownerPrivateKey")));
    AgreementKey holder = new AgreementKey(new Secret(bytes(vector, "holderPrivateKey")));
    Secret link = new Secret(bytes(vector, "link"));
    AgreementKey.Channel out =
        owner.with(1, 2, holder.publicKey(), link, bytes(vector, "transcript")).channel();
    assertThat(out.seal(new Secret(bytes(vector, "share"))).bytes())
        .isEqualTo(bytes(vector, "box"));
    assertThat(
            holder
                .with(2, 1, owner.publicKey(), link, bytes(vector, "transcript"))
                .channel()
                .open(new EncryptedShare(bytes(vector, "box")))
                .bytes)
        .isEqualTo(bytes(vector, "share"));
    assertThatThrownBy(() -> out.seal(Secret.none()).bytes()).hasMessageContaining("seals once");
  }

  @ParameterizedTest
  @CsvSource({"compact, COMPACT, 5, 1, 1", "sparse, COMPACT, 5, 1, 2", "coded, CODED, 6, 2, 2"})
  void sharesMasksAndAnswersMatchTheVectors(
      String name, Design design, int clients, int colluders, int version) throws IOException {
    JsonObject vector = Vectors.section(name);
    Scheme scheme = Schemes.of(design, clients, clients - 2, colluders, version);
    Secret seeds = new Secret(bytes(vector, "coreSeeds"));
    RoundKeys owner =
        design == Design.CODED
            ? new CodedKeys(scheme, 1, 2, seeds, Workers.CALLER)
            : new SeedKeys(scheme, 1, seeds);
    Symbols mask = Symbols.zeros(4);
    Engine.mask(scheme, 1, owner.own(), Segments.of(mask), Workers.CALLER);
    assertThat(mask.toArray()).isEqualTo(ints(vector.get("mask")));
    for (int holder = 0; holder < clients; holder++) {
      Secret share = owner.shareFor(holder);
      assertThat(HexFormat.of().formatHex(share.bytes))
          .isEqualTo(vector.getAsJsonArray("shares").get(holder).getAsString());
      assertThat(share.bytes).hasSize(RoundKeys.shareBytes(scheme, 1, holder, 2));
      var held = RoundKeys.fresh(scheme, holder, 2, Workers.CALLER).held(1, share);
      assertThat(
              Engine.answer(scheme, holder, new int[] {1}, k -> held, List.of(2), Workers.CALLER)
                  .toArray())
          .isEqualTo(ints(vector.getAsJsonArray("answers").get(holder)));
    }
  }

  @ParameterizedTest
  @CsvSource({
    "4, 0000000000000000, the wrong number of seeds",
    "0, 00000000, the wrong number of symbols",
    "0, 00000000ffffff7f, values outside the field"
  })
  void badCodedShareIsRefused(int holder, String share, String message) {
    RoundKeys keys =
        RoundKeys.fresh(Schemes.of(Design.CODED, 5, 3, 1, 2), holder, 2, Workers.CALLER);
    assertThatThrownBy(() -> keys.held(3, new Secret(HexFormat.of().parseHex(share))))
        .hasMessageContaining("client 3 sealed " + message);
  }

  @Test
  void sharesThatFitNoMessageAreRefusedBeforeTheyAreMade() {
    Scheme scheme = Schemes.of(Design.CODED, 1000, 500, 498, 2);
    assertThatThrownBy(() -> RoundKeys.fresh(scheme, 0, 500_002, Workers.CALLER))
        .hasMessageContaining("2000008000 bytes of shares");
  }

  @Test
  void everyListedPointReallyHasLowOrder() {
    for (String hex : AgreementKey.LOW_ORDER) {
      byte[] point = HexFormat.of().parseHex(hex);
      point[31] |= (byte) 0x80; // X25519 ignores this bit.
      assertThat(AgreementKey.isWeak(point)).isTrue();
      assertThatThrownBy(() -> new AgreementKey().with(0, 1, point, Secret.none(), point).channel())
          .hasMessageContaining("low-order");
    }
    assertThat(AgreementKey.isWeak(new AgreementKey().publicKey())).isFalse();
  }

  @Test
  void secretsDoNotPrint() {
    assertThat(
            Stream.of(Secret.random(32), Seed.random(), SigningKey.generate())
                .map(Object::toString))
        .containsOnly("<secret>");
  }
}
