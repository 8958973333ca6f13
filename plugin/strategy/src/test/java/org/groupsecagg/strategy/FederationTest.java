package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;
import java.util.stream.DoubleStream;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FederationTest {
  private static final String POLICY =
      "{\"minSurvivors\": 4, \"minColluders\": 2, \"confirmSurvivors\": true}";

  @TempDir Path folder;
  private final Rig rig = new Rig(5, 20);

  /** Gives the rig's server and clients a federation, and returns its file. */
  static Path federate(Rig rig, Path folder, String policy) throws IOException {
    return federate(rig, folder, 1, policy);
  }

  static Path federate(Rig rig, Path folder, int version, String policy) throws IOException {
    List<Identity> identities = new ArrayList<>();
    List<String> members = new ArrayList<>();
    for (int k = 0; k < rig.models.size(); k++) {
      identities.add(Identity.create(folder.resolve(k + ".key")));
      members.add(
          "{\"name\": \"Zürich %d\", \"publicKey\": \"%s\"}"
              .formatted(k, identities.get(k).publicKey()));
    }
    Path file =
        Files.writeString(
            folder.resolve("federation.json"),
            "{\"version\": %d,\n\"members\": [%s],\n\"policy\": %s}\n"
                .formatted(version, String.join(",\n", members), policy));
    Federation federation = Federation.load(file);
    rig.builder.federation(federation);
    rig.clientSettings =
        k -> SecureAggregationMod.builder().federation(federation, identities.get(k));
    return file;
  }

  @Test
  void survivorsAreConfirmedByDefault() throws IOException {
    federate(rig, folder, "{}");
    rig.drops.put(3L, Exchange.CONFIRM);
    rig.assertAverageWithout();
    assertThat(rig.sent(Exchange.CONFIRM)).hasSize(4);
  }

  @ParameterizedTest
  @ValueSource(strings = {"config", "metrics", "type"})
  void aClientThatIsToldSomethingElseDoesNotMask(String what) throws IOException {
    federate(rig, folder, "{}");
    Mod secure = rig.mods.apply(0);
    IntFunction<Mod> others = rig.mods;
    UnaryOperator<RecordDict> lie =
        content ->
            switch (what) {
              case "config" -> content.with("config", ConfigRecord.of("lr", 0.0));
              case "metrics" -> content.with("more", MetricRecord.of("lr", 0.0));
              default ->
                  content.with(
                      MessageCodec.HEADER,
                      MessageCodec.header(content).with(MessageCodec.INNER_TYPE, "train.default"));
            };
    rig.mods =
        k ->
            k > 0
                ? others.apply(k)
                : (message, context, next) ->
                    secure.apply(
                        message.with(
                            message.metadata().messageType(), lie.apply(message.content())),
                        context,
                        next);
    rig.assertAverageWithout(0);
    assertThat(rig.reason(0)).contains("different global model or configuration");
  }

  @Test
  void aStrangerIsLeftOut() throws IOException {
    federate(rig, folder, "{}");
    IntFunction<Mod> members = rig.mods;
    rig.mods = k -> k == 0 ? SecureAggregationMod.create() : members.apply(k);
    rig.assertAverageWithout(0);
    assertThat(rig.reason(0)).contains("not a member", "no identity", "groupsecagg-identity");
    Federation federation = Federation.load(folder.resolve("federation.json"));
    assertThatThrownBy(
            () ->
                SecureAggregationMod.builder()
                    .federation(federation, Identity.create(folder.resolve("new.key"))))
        .hasMessageContaining("not a member");
  }

  @Test
  void tooFewMembersAreNotToldToLowerWhatTheFileForbids() throws IOException {
    federate(rig, folder, POLICY);
    IntFunction<Mod> members = rig.mods;
    rig.mods = k -> k < 3 ? members.apply(k) : SecureAggregationMod.create();
    rig.assertSkipped("3 can take part, and the federation needs 4");
  }

  @Test
  void aMissingOrForeignFileIsNamed() throws IOException {
    Path absent = Path.of("absent.json");
    assertThatThrownBy(() -> Federation.load(absent))
        .hasMessageStartingWith(absent.toAbsolutePath().toString());
    assertThatThrownBy(() -> Identity.load(absent))
        .hasMessageStartingWith(absent.toAbsolutePath().toString());
    Path ssh = Files.writeString(folder.resolve("node"), "-----BEGIN OPENSSH PRIVATE KEY-----\n//");
    Files.setPosixFilePermissions(ssh, PosixFilePermissions.fromString("rw-------"));
    assertThatThrownBy(() -> Identity.load(ssh)).hasMessageContaining("another kind of file");
  }

  @Test
  void aServerWithAWeakerFileGetsNoUpdate() throws IOException {
    Path file = federate(rig, folder, POLICY);
    rig.builder.federation(
        Federation.load(
            Files.writeString(
                file,
                Files.readString(file).replace("\"minColluders\": 2", "\"minColluders\": 0"))));
    rig.assertSkipped("demands at least 4 survivors and 2 colluders");
    assertThat(rig.sent(Exchange.MASK)).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"})
  void theFileSurvivesEditors(String charset) throws IOException {
    Path file = federate(rig, folder, POLICY);
    Federation expected = Federation.load(file);
    String edited =
        Files.readString(file)
            .replace("\n", " \t\r\n")
            .replace(": \"", ":\u00a0\" ")
            .replace("\"minColluders\"", "\"minColluders \"");
    for (String mark : List.of("", "\ufeff")) {
      Federation loaded =
          Federation.load(Files.write(file, (mark + edited).getBytes(Charset.forName(charset))));
      assertThat(loaded.policy()).isEqualTo(expected.policy());
      assertThat(loaded.members()).isEqualTo(expected.members());
    }
  }

  @Test
  void anIdentityIsPrivateAndNeverOverwritten() throws IOException {
    Path file = folder.resolve("me.key");
    String publicKey = Identity.create(file).publicKey();
    assertThatThrownBy(() -> Identity.create(file)).hasMessageContaining("never overwritten");
    assertThat(Identity.load(file).publicKey()).isEqualTo(publicKey);
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(file)))
        .isEqualTo("rw-------");
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rw-r--r--"));
    assertThatThrownBy(() -> Identity.load(file)).hasMessageContaining("chmod 600");
  }

  @Test
  void anIdentityMountedAsAKubernetesSecretIsAcceptedWithAWarning() throws IOException {
    Path file = folder.resolve("..2026_01_01/me.key");
    String publicKey = Identity.create(file).publicKey();
    Files.createSymbolicLink(folder.resolve("..data"), Path.of("..2026_01_01"));
    Path link = Files.createSymbolicLink(folder.resolve("me.key"), Path.of("..data/me.key"));
    Runnable load =
        () ->
            assertThat(assertDoesNotThrow(() -> Identity.load(link)).publicKey())
                .isEqualTo(publicKey);
    assertThat(Logs.warningsOf(load)).isEmpty();
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("r--r-----"));
    assertThat(Logs.warningsOf(load)).singleElement().asString().contains("open to its group");
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("r--r--r--"));
    assertThatThrownBy(() -> Identity.load(link)).hasMessageContaining("mode 0440");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void versionThreeRefinesWhatItMayNotClip(boolean oneExchange) throws IOException {
    federate(rig, folder, 3, "{}");
    if (oneExchange) {
      rig.builder.oneExchange();
    }
    rig.models.set(0, Rig.model(DoubleStream.iterate(1e4 / 3, x -> x + 1).limit(20).toArray()));
    assertThat(rig.error(rig.run(1).arrays(), "w")).isLessThan(1e-4);
    assertThat(rig.report().refined()).isTrue();
  }

  @Test
  void versionThreeRefusesSettingsThatClip() throws IOException {
    federate(rig, folder, 3, "{}");
    assertThatThrownBy(() -> rig.builder.range(2).build())
        .hasMessageContaining("leave range unset");
    rig.usePads(Pads.maker(5, 1, 60).tensors(1), folder);
    assertThatThrownBy(rig::clients).hasMessageContaining("a round on pads clips");
  }

  @Test
  void versionThreeDoesNotFallBackToClippingForAnOlderClient() throws IOException {
    federate(rig, folder, 3, "{}");
    rig.secondVersion(4);
    rig.assertAverageWithout(4);
  }
}
