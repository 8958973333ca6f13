package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SettingsTest {
  private static SecureAggregation.Builder builder() {
    return SecureAggregation.builder(FedAvg.create());
  }

  @ParameterizedTest
  @CsvSource({"3, 3", "4, 3", "5, 4", "6, 4", "10, 8", "11, 8", "20, 16"})
  void byDefaultAFifthMayDropAndOneMayCollude(int clients, int survivors) {
    Plan plan = builder().build().plan(clients);
    assertThat(List.of(plan.survivors(), plan.colluders())).containsExactly(survivors, 1);
  }

  @Test
  void impossibleSettingsFailWhenConfigured() {
    assertThatThrownBy(() -> builder().survivors(1))
        .hasMessageContaining("survivors must be 2 to 4096, got 1");
    assertThatThrownBy(() -> builder().survivors(4).colluders(3).build())
        .hasMessageContaining("colluders must be 0 to 2");
    assertThatThrownBy(() -> builder().design(Design.PAPER).colluders(1).build())
        .hasMessageContaining("no colluder");
    assertThatThrownBy(() -> builder().range(Double.NaN)).hasMessageContaining("range must be");
    assertThatThrownBy(() -> builder().timeout(Duration.ZERO)).hasMessageContaining("positive");
    assertThatThrownBy(() -> builder().survivors(11).build().plan(10))
        .hasMessageContaining("11 must survive");
    assertThatThrownBy(() -> builder().build().plan(5000)).hasMessageContaining("4096");
    assertThatThrownBy(() -> SecureAggregation.wrap(builder().build()))
        .hasMessageContaining("wrap it once");
  }

  @Test
  void twoClientsNeedAnOptInOnBothSides() {
    assertThatThrownBy(() -> builder().survivors(2).build())
        .hasMessageContaining("could compute the other's update");
    Rig rig = new Rig(2, 10);
    rig.assertSkipped("could compute the other's update");
    rig.builder.allowTwoClients();
    rig.assertSkipped("could compute the other's update");
    rig.mods = k -> SecureAggregationMod.builder().allowTwoClients().build();
    rig.assertAverageWithout();
  }

  @ParameterizedTest
  @CsvSource({
    "PAPER, 7, 3, 0",
    "PAPER, 7, 6, 0",
    "PAPER, 8, 5, 0",
    "COMPACT, 8, 5, 0",
    "COMPACT, 8, 6, 2"
  })
  void payloadsHaveThePapersRates(Design design, int clients, int survivors, int colluders) {
    int pieces = survivors - colluders;
    // Beside the values are two measurements, the void mark and the checksum.
    assertRates(new Rig(clients, 1200 * pieces - 2 * 128 - 3), design, survivors, colluders);
    // In version 2 they are the clip count, the largest change and the checksum.
    Rig old = new Rig(clients, 1200 * pieces - 18);
    old.secondVersion(0);
    assertRates(old, design, survivors, colluders);
    assertThat(old.builder.build().plan(clients).uploadBytes(1200 * pieces - 18))
        .isEqualTo(4L * 1200 * (pieces + 1));
  }

  private static void assertRates(Rig rig, Design design, int survivors, int colluders) {
    int pieces = survivors - colluders;
    rig.builder.design(design).survivors(survivors).colluders(colluders);
    rig.drops.put(1L, Exchange.MASK);
    rig.assertAverageWithout(1);
    assertThat(rig.sent(Exchange.MASK).stream().map(reply -> Rig.symbols(reply).length))
        .containsOnly(1200 * pieces);
    assertThat(rig.sent(Exchange.UNMASK).stream().map(reply -> Rig.symbols(reply).length))
        .containsOnly(1200);
  }

  @Test
  void modelDigestsMatchTheTestVectors() throws IOException {
    JsonObject vectors =
        JsonParser.parseString(Files.readString(Path.of("../../docs/test-vectors.json")))
            .getAsJsonObject()
            .getAsJsonObject("model");
    ArrayRecord model = ArrayRecord.of("w", Array.of(1, -2).reshape(1, 2));
    RecordDict one = RecordDict.of("b", model);
    assertThat(digest(one, 1)).isEqualTo(vectors.get("digest").getAsString());
    assertThat(digest(one, 2)).isEqualTo(vectors.get("secondDigest").getAsString());
    assertThat(digest(one.with("a", model), 2)).isEqualTo(vectors.get("twoRecords").getAsString());
  }

  private static String digest(RecordDict content, int version) {
    Message request = Message.to(0, "train", 1, content);
    return HexFormat.of()
        .formatHex(
            new GlobalModel(request, WeightKey.EXAMPLES, Policy.open(false), Workers.CALLER)
                .digest(version > 1));
  }
}
