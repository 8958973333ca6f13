package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.Result;
import org.groupsecagg.strategy.internal.storage.Ledger;
import org.groupsecagg.strategy.internal.storage.PrivateFiles;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Files that each release wrote. They guard nothing, and must open in every release. */
class StoredFormatsTest {
  private static final Path RELEASE_2 = Path.of("src/test/resources/formats-0.2.0");

  private static final Mod NO_CRASH = (message, context, next) -> next.handle(message, context);

  private static void unpack(String archive, Path folder) throws IOException {
    try (ZipFile zip = new ZipFile("src/test/resources/" + archive + ".zip")) {
      for (ZipEntry entry : zip.stream().filter(e -> !e.isDirectory()).toList()) {
        try (FileChannel file = PrivateFiles.create(folder.resolve(entry.getName()))) {
          zip.getInputStream(entry).transferTo(Channels.newOutputStream(file));
        }
      }
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"0.1.0", "0.2.0", "0.3.0"})
  void aCheckpointResumesToTheModelOfAnUnbrokenRun(String release, @TempDir Path folder)
      throws IOException {
    unpack("written-by/" + release, folder);
    Result resumed = FrozenRun.run(folder, "exact", NO_CRASH);
    assertThat(resumed.trainMetrics()).containsOnlyKeys(3);
    assertThat(resumed.arrays().get("w").toDoubles())
        .containsExactly(
            FrozenRun.run(folder, "unbroken", NO_CRASH).arrays().get("w").toDoubles(),
            within(1e-6));
  }

  /** Release 0.2.0 did not write down a round before its checkpoint. Its clients did. */
  @ParameterizedTest
  @CsvSource({"0.2.0, 3", "0.3.0, 4"})
  void theServerAndTheLedgersKeepThePrivacySpent(String release, int rounds, @TempDir Path folder)
      throws IOException {
    unpack("written-by/" + release, folder);
    Result resumed = FrozenRun.run(folder, "noisy", NO_CRASH);
    assertThat(resumed.trainMetrics().get(3).getDouble("groupsecagg.epsilon"))
        .isCloseTo(Privacy.of(0.5, 2).epsilonAfter(rounds), within(1e-6));
    assertThat(new Ledger(folder.resolve("0.key.ledger")).verify().rho())
        .isCloseTo(4 / 8.0, within(1e-4));
  }

  @ParameterizedTest
  @ValueSource(strings = {"formats-v1", "written-by/0.1.0", "written-by/0.2.0", "written-by/0.3.0"})
  void padsIdentitiesAndAFederationOfVersion1RunARound(String archive, @TempDir Path folder)
      throws IOException {
    unpack(archive, folder);
    Federation federation = Federation.load(folder.resolve("federation.json"));
    for (String design : List.of("compact", "paper")) {
      List<Mod> mods = new ArrayList<>();
      for (int k = 0; k < 4; k++) {
        mods.add(
            SecureAggregationMod.builder()
                .federation(federation, Identity.load(folder.resolve(k + ".key")))
                .pads(Pads.open(folder.resolve(design + k)))
                .build());
      }
      Rig rig = new Rig(4, 10);
      rig.builder.federation(federation);
      rig.mods = mods::get;
      rig.drops.put(1L, Exchange.UNMASK);
      rig.assertAverageWithout();
      assertThat(Pads.open(folder.resolve(design + 0)).roundsLeft()).isEqualTo(1);
    }
  }

  @Test
  void federationsOfVersion2OpenWhole() throws IOException {
    Federation plain = Federation.load(RELEASE_2.resolve("federation.json"));
    assertThat(plain)
        .hasToString(
            "members [north, south, east, west, Zürich], minSurvivors 4, minColluders 1,"
                + " confirmSurvivors true, minRange 1.0, hideMetrics true, maxFailures 3,"
                + " maxWeight 0.9");
    assertThat(Federation.load(RELEASE_2.resolve("relaxed.json")).toString())
        .endsWith(
            "minSurvivors 3, minColluders 0, confirmSurvivors false, minRange 1000.0, hideMetrics"
                + " false, maxFailures 20, maxWeight 1.0");
    assertThat(Federation.load(RELEASE_2.resolve("noise.json")).policy().privacy())
        .isEqualTo(Privacy.of(0.5, 2));
    assertThat(Federation.load(RELEASE_2.resolve("budget.json")).policy().privacy())
        .isEqualTo(Privacy.budget(0.5, 8, 1e-5, 10));
  }

  @Test
  void aFederationOfVersion3OpensWhole(@TempDir Path folder) throws IOException {
    unpack("written-by/0.3.0", folder);
    assertThat(Federation.load(folder.resolve("federation-3.json")))
        .hasToString(
            "members [0, 1, 2, 3], minSurvivors 3, minColluders 1, confirmSurvivors true, minRange"
                + " 1.0, hideMetrics true, maxFailures 3, maxWeight 0.9, no clipping, no weight of"
                + " the server's choice");
  }

  @ParameterizedTest
  @ValueSource(strings = {"java.ledger", "python.ledger"})
  void ledgersOfVersion1OpenWhole(String name, @TempDir Path folder) throws IOException {
    Ledger ledger = new Ledger(Files.copy(RELEASE_2.resolve(name), folder.resolve(name)));
    assertThat(ledger.verify()).isEqualTo(new Ledger.Entries(2, 1.25e-5));
  }
}
