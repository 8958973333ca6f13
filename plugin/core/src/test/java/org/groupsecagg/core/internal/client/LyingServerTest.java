package org.groupsecagg.core.internal.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.groupsecagg.core.internal.client.ScriptedServer.range;

import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.keys.SigningKey;
import org.groupsecagg.core.internal.policy.Task;
import org.groupsecagg.core.internal.wire.Member;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class LyingServerTest {
  private final ScriptedServer open =
      new ScriptedServer(version(), 5, 4, 1, ScriptedServer.NO_FILE, false);
  private final ScriptedServer pinned =
      new ScriptedServer(version(), 5, 4, 1, ScriptedServer.FILE_1, true);

  int version() {
    return 1;
  }

  static void refused(ThrowingCallable step, String reason) {
    assertThatThrownBy(step)
        .isInstanceOf(SecureAggregationException.class)
        .hasMessageContaining(reason);
  }

  @Test
  void anHonestScriptGetsTheSum() {
    pinned.maskAll().all().forEach(k -> pinned.confirm(k, pinned.all()));
    assertThat(pinned.value(pinned.sum(pinned.all(), range(0, 4)).get(7)))
        .isCloseTo(
            IntStream.range(0, 5).mapToDouble(k -> ScriptedServer.update(k, 7)).sum(),
            within(1e-6));
  }

  @Test
  void withoutConfirmationTwoListsRevealAWholeUpdateIfHalfMayDrop() {
    ScriptedServer server =
        new ScriptedServer(version(), 6, 3, 0, ScriptedServer.FILE_1, false).maskAll();
    Segments everyone = server.sum(server.all(), range(0, 3));
    Segments others = server.sum(range(1, 6), range(3, 6));
    for (int i = 0; i < ScriptedServer.LENGTH; i++) {
      assertThat(server.value(Field.subtract(everyone.get(i), others.get(i))))
          .isCloseTo(ScriptedServer.update(0, i), within(1e-6));
    }
  }

  @Test
  void withoutConfirmationTwoListsRevealTwoPiecesOfEight() {
    ScriptedServer server =
        new ScriptedServer(version(), 10, 8, 0, ScriptedServer.FILE_1, false).maskAll();
    Segments sum = server.sum(server.all(), range(0, 8));
    for (int client : range(8, 10)) {
      // At T = 0 this client's answer is the mask of one piece, here summed without client 0.
      Segments answer = server.unmask(client, range(1, 10));
      int first = (client - 2) * (int) answer.size();
      for (int i = 0; i < answer.size() && first + i < ScriptedServer.LENGTH; i++) {
        int at = first + i;
        long others =
            range(1, 10).stream().mapToLong(k -> server.masked.get(k).payload().get(at)).sum()
                - answer.get(i);
        assertThat(server.value(Field.of(sum.get(at) - others)))
            .isCloseTo(ScriptedServer.update(0, at), within(1e-6));
      }
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {3, 5, 7, 8, 9})
  void withConfirmationASecondListGetsNoAnswer(int split) {
    ScriptedServer server =
        new ScriptedServer(version(), 10, 8, 0, ScriptedServer.FILE_1, true).maskAll();
    Function<Integer, List<Integer>> listFor =
        client -> client < split ? server.all() : range(1, 10);
    server.all().forEach(client -> server.confirm(client, listFor.apply(client)));
    for (int client : server.all()) {
      if (client < split && split >= 8) {
        assertThat(server.unmask(client, server.all()).size()).isPositive();
      } else {
        refused(() -> server.unmask(client, listFor.apply(client)), "confirmed this survivor list");
      }
    }
  }

  @Test
  void confirmationCannotBeSkippedRepeatedOrChanged() {
    pinned.maskAll();
    refused(() -> pinned.unmask(0, pinned.all()), "early");
    pinned.all().forEach(client -> pinned.confirm(client, pinned.all()));
    refused(() -> pinned.confirm(0, range(0, 4)), "second");
    refused(() -> pinned.unmask(0, range(0, 4)), "not the one this client confirmed");
  }

  @Test
  void aSecondInstanceOfAClientCannotSignFromAColludersPlace() {
    pinned.clients.set(4, pinned.client(pinned.keys.get(0), false, null));
    pinned.nextRound();
    pinned.members.put(4, pinned.member(pinned.members.get(4).publicKey(), pinned.keys.get(4)));
    pinned.mask(0);
    refused(() -> pinned.mask(4), "lacks this client's key, identity");
  }

  @Test
  void aRangeThatWouldRevealSignsIsRefused() {
    pinned.range = 1e-9;
    refused(() -> pinned.mask(0), "a range of at least 1.0");
  }

  @Test
  void weakerSettingsAreRefused() {
    pinned.confirm = false;
    refused(() -> pinned.mask(0), "demands confirmed survivors");
    pinned.confirm = true;
    pinned.terms = new RoundParameters(Design.COMPACT, 5, 3, 1);
    refused(() -> pinned.mask(1), "at least 4 survivors and 1 colluders");
    pinned.terms = new RoundParameters(Design.COMPACT, 5, 4, 0);
    refused(() -> pinned.mask(2), "at least 4 survivors and 1 colluders");
    open.terms = new RoundParameters(Design.COMPACT, 5, 2, 0);
    refused(() -> open.mask(0), "each client could compute the other's update");
    refused(
        new ScriptedServer(version(), 6, 3, 0, ScriptedServer.FILE_1, true)::maskAll,
        "raise survivors to 4");
  }

  @Test
  void swappedKeysCountsAndStrangersAreRefused() {
    Member real = pinned.members.get(4);
    pinned.members.put(
        4,
        new Member(
            new AgreementKey().publicKey(), 1, false, false, real.identity(), real.signature()));
    refused(() -> pinned.mask(0), "swapped");
    pinned.members.put(
        4, new Member(real.publicKey(), 1000, false, false, real.identity(), real.signature()));
    refused(() -> pinned.mask(1), "swapped");
    pinned.members.put(4, pinned.member(new AgreementKey().publicKey(), SigningKey.generate()));
    refused(() -> pinned.mask(2), "not a member");
    pinned.members.put(4, pinned.members.get(0));
    refused(() -> pinned.mask(3), "twice");
    pinned.nextRound();
    pinned.members.put(4, real);
    refused(() -> pinned.mask(0), "replayed");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "00",
        "01",
        "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
        "ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"
      })
  void lowOrderPublicKeyIsRefused(String hex) {
    byte[] key = Arrays.copyOf(HexFormat.of().parseHex(hex), 32);
    assertThat(AgreementKey.isWeak(key)).isTrue();
    open.members.put(4, open.member(key, null));
    refused(() -> open.mask(0), "low-order");
  }

  @Test
  void noRequestIsAnsweredTwice() {
    refused(
        () -> open.clients.get(0).accept(open.invite(), Task.TRAIN, false), "already requested");
    open.maskAll();
    refused(() -> open.mask(0), "second");
    open.unmask(0, open.all());
    refused(() -> open.unmask(0, range(0, 4)), "holds no update");
    refused(() -> open.mask(0), "holds no update");
  }

  @Test
  void shortAndPaddedListsAreRefusedAndEndTheRound() {
    open.maskAll();
    refused(() -> open.unmask(0, range(0, 3)), "short");
    refused(() -> open.unmask(1, List.of(0, 1, 2, 2)), "padded");
    refused(() -> open.unmask(2, List.of(0, 1, 2, 7)), "padded");
    refused(() -> open.unmask(4, range(0, 4)), "leaves out this client");
    refused(() -> open.unmask(0, open.all()), "holds no update");
  }

  @Test
  void forgedReplayedAndRedirectedBoxesAreRefused() {
    byte[] old = open.maskAll().box(4, 0);
    open.nextRound();
    open.maskAll();
    refused(
        () -> open.unmask(0, open.all(), owner -> owner == 4 ? old : open.box(owner, 0)),
        "box of client 4 does not open");
    refused(
        () ->
            open.unmask(
                1, open.all(), owner -> owner == 4 ? new byte[old.length] : open.box(owner, 1)),
        "forged");
    refused(() -> open.unmask(2, open.all(), owner -> open.box(2, owner)), "does not open");
    refused(
        () -> open.unmask(3, open.all(), owner -> owner == 4 ? new byte[0] : open.box(owner, 3)),
        "missing");
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void differentModelsOrScalesGetNoAnswer(boolean model) {
    range(0, 4).forEach(open::mask);
    if (model) {
      open.model = Sha256.of(open.model);
      open.clients.set(4, open.client(null, false, null));
      open.train(4, open.model);
    } else {
      open.range = 1e-3;
    }
    open.mask(4);
    open.all().forEach(client -> refused(() -> open.unmask(client, open.all()), "does not open"));
  }

  @Test
  void aModelOtherThanTheRoundsIsRefusedBeforeMasking() {
    open.clients.set(0, open.client(null, false, null));
    open.train(0, Sha256.of(open.model));
    refused(() -> open.mask(0), "different global model");
  }
}
