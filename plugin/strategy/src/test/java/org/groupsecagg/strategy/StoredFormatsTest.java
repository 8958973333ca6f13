package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.strategy.internal.storage.PrivateFiles;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Files written in version 1 of each format. They guard nothing, and must open in every release.
 */
class StoredFormatsTest {
  @Test
  void padsIdentitiesAndAFederationOfVersion1RunARound(@TempDir Path folder) throws IOException {
    try (ZipFile zip = new ZipFile("src/test/resources/formats-v1.zip")) {
      for (ZipEntry entry : zip.stream().filter(e -> !e.isDirectory()).toList()) {
        try (FileChannel file = PrivateFiles.create(folder.resolve(entry.getName()))) {
          zip.getInputStream(entry).transferTo(Channels.newOutputStream(file));
        }
      }
    }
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
}
