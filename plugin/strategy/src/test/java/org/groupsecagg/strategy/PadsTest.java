package org.groupsecagg.strategy;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.zip.CRC32C;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.client.Client;
import org.groupsecagg.core.internal.client.ClientSettings;
import org.groupsecagg.core.internal.client.PadStore;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.policy.Task;
import org.groupsecagg.core.internal.server.Admitting;
import org.groupsecagg.core.internal.server.ServerSettings;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.RoundId;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.client.AppReply;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

class PadsTest {
  private static final int CLIENTS = 5;

  @TempDir Path root;
  private final Rig rig = new Rig(CLIENTS, 100);

  private Path folder(int client) {
    return root.resolve("client" + client);
  }

  private static Pads open(Path folder) {
    try {
      return Pads.open(folder);
    } catch (IOException e) {
      throw new UncheckedIOException(e.getMessage(), e);
    }
  }

  private static Pads.Maker maker(int rounds) {
    return Pads.maker(CLIENTS, rounds, 100).tensors(1).survivors(3);
  }

  private void exchange(Pads.Maker maker) throws IOException {
    for (int k = 0; k < CLIENTS; k++) {
      for (Path file : maker.make(k, folder(k))) {
        assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(file)))
            .isEqualTo("rw-------");
        String name = file.getFileName().toString();
        Files.move(file, Files.createDirectories(folder(name.charAt(5) - '0')).resolve(name));
      }
    }
    rig.mods = k -> SecureAggregationMod.builder().pads(open(folder(k))).build();
  }

  @ParameterizedTest
  @EnumSource(names = {"COMPACT", "PAPER"})
  void anAbsentClientIsADropoutAndCatchesUp(Design design) throws IOException {
    exchange(maker(9).design(design));
    rig.drops.putAll(Map.of(1L, Exchange.TRAIN, 4L, Exchange.UNMASK));
    rig.assertAverageWithout(1);
    assertThat(open(folder(1)).roundsLeft()).isEqualTo(9);
    rig.drops.clear();
    rig.assertAverageWithout();
    assertThat(open(folder(1)).roundsLeft()).isEqualTo(7);
    rig.drops.putAll(Map.of(0L, Exchange.TRAIN, 1L, Exchange.TRAIN, 2L, Exchange.TRAIN));
    rig.assertSkipped("too few survivors");
    assertThat(open(folder(4)).roundsLeft()).isEqualTo(7);
  }

  @Test
  void aRepeatedRoundNumberTakesAFreshPadAndRunningOutIsAnnounced() throws IOException {
    exchange(maker(5));
    rig.models.replaceAll(model -> rig.global);
    for (int left = 4; left >= 0; left--) {
      rig.assertAverageWithout();
      assertThat(rig.report().warnings())
          .isEqualTo(
              left == 4
                  ? List.of()
                  : List.of(KeyAnnouncement.PadState.warning(left).orElseThrow()));
    }
    assertThat(rig.sent(Exchange.MASK).stream().map(reply -> Rig.symbols(reply)[0]))
        .hasSize(25)
        .doesNotHaveDuplicates();
    rig.assertSkipped("all 5 pads are spent", "groupsecagg pads make");
  }

  /** A client in a process of its own. It masks with pad 0, says so, and waits to be killed. */
  static final class Victim {
    public static void main(String[] args) throws Exception {
      Mod mod = SecureAggregationMod.builder().pads(Pads.open(Path.of(args[0]))).build();
      Rig rig = new Rig(CLIENTS, 100);
      // Its peers claim that pad 0 is next, as a server that wants it twice would.
      KeyAnnouncement.PadState state = Pads.open(Path.of(args[0])).store().offer(1);

      Context context = new Context(1, 0, ConfigRecord.empty());
      ClientApp app =
          ClientApp.create().onTrain((message, c) -> message.reply(rig.replies.apply(0))).with(mod);
      System.out.println(maskWithFirstPad(app, context, state, rig.global));
      System.in.read();
    }

    private static String maskWithFirstPad(
        ClientApp app, Context context, KeyAnnouncement.PadState own, ArrayRecord model) {
      Invitation invitation =
          new Invitation(
              new RoundId(UUID.randomUUID(), 1),
              List.of(WireVersions.numbered(1)),
              false,
              null,
              Map.of());
      Policy open = Policy.open(false);
      RecordDict invite =
          RecordDict.of("arrays", model)
              .with(
                  MessageCodec.HEADER,
                  MessageCodec.header(invitation.encode()).with(MessageCodec.INNER_TYPE, "train"));
      Packet hello =
          MessageCodec.unpack(
              app.call(Message.to(0, Exchange.TRAIN.messageType(), 1, invite), context).content());
      byte[] header = hello.header();
      ByteBuffer fields =
          ByteBuffer.wrap(header).order(LITTLE_ENDIAN).putInt(header.length - 12, 0);
      CRC32C crc = new CRC32C();
      crc.update(header, 0, header.length - 4);
      fields.putInt(header.length - 4, (int) crc.getValue());
      GlobalModel global =
          new GlobalModel(
              Message.to(0, "train", 1, invite), WeightKey.EXAMPLES, open, Workers.CALLER);
      Admitting enrolment =
          new Admitting(
              new ServerSettings(null, null, null, open, 1, Workers.CALLER),
              invitation,
              new FixedRange(global, 8));
      enrolment.admit(0, Map.of(WireVersions.numbered(1), hello), 100);
      for (int peer = 1; peer < CLIENTS; peer++) {
        KeyAnnouncement.PadState state =
            new KeyAnnouncement.PadState(own.set(), own.parameters(), peer, 0, own.rounds());
        PadStore claim =
            new PadStore() {
              @Override
              public KeyAnnouncement.PadState offer(long symbols) {
                return state;
              }

              @Override
              public RoundKeys spend(int pad) {
                throw new UnsupportedOperationException();
              }
            };
        ClientSettings settings =
            new ClientSettings(open, null, claim, noise -> {}, () -> {}, Workers.CALLER);
        Client party = new Client(settings);
        AppReply unchanged = AppReply.of(global, RecordDict.trained(model, 1), settings);
        enrolment.admit(
            peer, party.hold(party.accept(invitation.encode(), Task.TRAIN, false), unchanged), 1);
      }
      Packet request = enrolment.close(0, (node, reason) -> {}).maskRequest();
      Message reply =
          app.call(
              Message.to(0, Exchange.MASK.messageType(), 1, MessageCodec.pack(request)), context);
      return reply.hasError() ? reply.error().reason() : "sent";
    }
  }

  private List<String> runAndKill(int processes) throws Exception {
    List<Process> victims = new ArrayList<>();
    for (int i = 0; i < processes; i++) {
      victims.add(
          new ProcessBuilder(
                  Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                  "-cp",
                  System.getProperty("java.class.path"),
                  Victim.class.getName(),
                  folder(0).toString())
              .redirectError(ProcessBuilder.Redirect.DISCARD)
              .start());
    }
    List<String> said = new ArrayList<>();
    for (Process victim : victims) {
      said.add(victim.inputReader(UTF_8).readLine());
      victim.destroyForcibly().waitFor();
    }
    return said;
  }

  @Test
  void aClientKilledAfterSendingRefusesThatPadWhenRestarted() throws Exception {
    exchange(maker(9));
    assertThat(runAndKill(1)).containsExactly("sent");
    assertThat(runAndKill(1).get(0)).contains("pad 0 is already spent");
    rig.assertAverageWithout();
    assertThat(open(folder(3)).roundsLeft()).isEqualTo(7);
  }

  @Test
  void ofThreeProcessesOnOneFolderOneGetsThePad() throws Exception {
    exchange(maker(9));
    assertThat(runAndKill(3))
        .containsOnlyOnce("sent")
        .filteredOn(said -> said.contains("already spent"))
        .hasSize(2);
  }

  @Test
  void aPadThatACrashLeftMarkedIsErasedOnOpening() throws IOException {
    exchange(maker(9));
    Path file = folder(0).resolve("1-to-0.pad");
    byte[] unspent = Files.readAllBytes(file);
    open(folder(0)).store().spend(2);
    byte[] erased = Files.readAllBytes(file);
    Files.write(file, unspent);
    open(folder(0)).verify();
    assertThat(Files.readAllBytes(file)).isEqualTo(erased).isNotEqualTo(unspent);
  }

  @Test
  void restoringTheOwnFileDoesNotBringAPadBack() throws IOException {
    exchange(maker(9));
    byte[] backup = Files.readAllBytes(folder(0).resolve("own.pad"));
    open(folder(0)).store().spend(0);
    Files.write(folder(0).resolve("own.pad"), backup);
    assertThatThrownBy(() -> open(folder(0)).store().spend(0))
        .hasMessageContaining("spent and erased");
  }

  @Test
  void theCodedDesignHasNoPads() {
    assertThatThrownBy(() -> maker(1).design(Design.CODED)).hasMessageContaining("has no pads");
  }

  @ParameterizedTest
  @CsvSource({
    "own.pad, delete, see the client's log",
    "1-to-0.pad, delete, see the client's log",
    "own.pad, cut, see the client's log",
    "1-to-0.pad, change, pad 0 from client 1 fails its checksum",
    "own.pad, replace, the pads were replaced"
  })
  void theServerIsToldNoPath(String name, String harm, String reason) throws IOException {
    exchange(maker(1));
    List<Mod> mods = IntStream.range(0, CLIENTS).mapToObj(rig.mods).toList();
    rig.mods = mods::get;
    Path file = folder(0).resolve(name);
    byte[] bytes = Files.readAllBytes(file);
    bytes[bytes.length - 1] ^= 1;
    switch (harm) {
      case "delete" -> Files.delete(file);
      case "cut" -> Files.write(file, new byte[3]);
      case "change" -> Files.write(file, bytes);
      default -> Files.write(file, Files.readAllBytes(folder(1).resolve(name)));
    }
    rig.assertAverageWithout(0);
    assertThat(rig.reason(0)).contains(reason).doesNotContain(root.toString(), "client0", ".pad");
  }

  @Test
  void damagedMisplacedAndExposedFilesAreNamed() throws IOException {
    exchange(maker(2));
    Path file = folder(0).resolve("3-to-0.pad");
    byte[] whole = Files.readAllBytes(file);
    Files.write(file, Arrays.copyOf(whole, whole.length - 1));
    assertThatThrownBy(() -> open(folder(0))).hasMessageContainingAll("3-to-0.pad", "cut off");
    Files.write(file, Files.readAllBytes(folder(1).resolve("3-to-1.pad")));
    assertThatThrownBy(() -> open(folder(0))).hasMessageContaining("for client 1");
    whole[whole.length - 20] ^= 1;
    Files.write(file, whole);
    assertThatThrownBy(() -> open(folder(0)).verify())
        .hasMessageContainingAll("3-to-0.pad", "checksum");
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rw-r-----"));
    assertThatThrownBy(() -> open(folder(0))).hasMessageContaining("chmod 600");
    Files.delete(file);
    assertThatThrownBy(() -> open(folder(0))).hasMessageContaining("get it from client 3");
    assertThatThrownBy(() -> maker(2).make(0, folder(0))).hasMessageContaining("never overwritten");
    assertThat(folder(0).resolve("own.pad")).exists();
  }

  @Test
  void padsAreNeverMixedWithSeedsOrStretched() throws IOException {
    exchange(maker(9));
    IntFunction<Mod> onPads = rig.mods;
    rig.mods = k -> k == 0 ? onPads.apply(k) : SecureAggregationMod.create();
    rig.assertAverageWithout(0);
    assertThat(rig.reason(0)).contains("do not fit");
    Rig larger = new Rig(CLIENTS, 200);
    larger.mods = onPads;
    larger.assertSkipped("make new pads with more parameters");
  }

  @Test
  void entropyComesFromADeviceThatLooksRandom() throws IOException {
    Path stored = Files.write(root.resolve("stored"), new byte[1]);
    assertThatThrownBy(() -> maker(1).entropy(stored).make(0, folder(0)))
        .hasMessageContaining("not a device");
    assertThatThrownBy(() -> maker(1).entropy(Path.of("/dev/zero")).make(0, folder(0)))
        .hasMessageContaining("not random");
    assertThatThrownBy(() -> maker(1).entropy(Path.of("/dev/null")).make(0, folder(0)))
        .hasMessageContaining("ran dry");
    exchange(maker(1).entropy(Path.of("/dev/urandom")));
    rig.assertAverageWithout();
  }
}
