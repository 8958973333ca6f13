package org.groupsecagg.core.internal.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.groupsecagg.core.internal.client.ScriptedServer.range;

import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.IntStream;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.policy.Task;
import org.groupsecagg.core.internal.privacy.Noise;
import org.groupsecagg.core.internal.wire.Invitation;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.core.internal.wire.Member;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.core.internal.wire.RoundId;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.junit.jupiter.api.Test;

/** Every lie of version 1 again, and those that only version 2 makes possible. */
class LyingServerOfVersionTwoTest extends LyingServerTest {

  private final ScriptedServer strict = new ScriptedServer(2, 5, 4, 1, ScriptedServer.FILE_2, true);
  private final ScriptedServer open = new ScriptedServer(2, 5, 4, 1, ScriptedServer.NO_FILE, false);

  @Override
  int version() {
    return 2;
  }

  @Test
  void aStrictClientOffersNoFirstVersion() {
    strict.version = 1;
    refused(() -> strict.mask(0), "did not offer");
    Map<WireVersion, Packet> old =
        new Invitation(
                new RoundId(UUID.randomUUID(), 1),
                List.of(WireVersions.numbered(1)),
                false,
                null,
                Map.of())
            .encode();
    refused(() -> strict.clients.get(1).accept(old, Task.TRAIN, false), "upgrade the server");
  }

  @Test
  void oneKeyMasksOnceWhateverTheVersion() {
    open.mask(0);
    open.version = 1;
    refused(() -> open.mask(0), "another round");
  }

  @Test
  void confirmationIsSkippedOnlyWhenAllMustSurvive() {
    ScriptedServer all = new ScriptedServer(2, 4, 4, 1, ScriptedServer.FILE_2, true);
    all.confirm = false;
    assertThat(all.maskAll().unmask(0, all.all()).size()).isPositive();
    refused(() -> all.unmask(1, range(0, 3)), "short");

    strict.confirm = false;
    refused(() -> strict.mask(0), "demands confirmed survivors");
  }

  @Test
  void aListThatOneMemberDominatesIsNotConfirmed() {
    strict.examples.putAll(Map.of(0, 100.0, 1, 100.0));
    strict.nextRound();
    strict.maskAll();
    strict
        .all()
        .forEach(k -> refused(() -> strict.confirm(k, strict.all()), "97.1% of the weight"));
  }

  @Test
  void metricsAreNotSummedWithThoseOfClientsThatShowTheirs() {
    open.clients.set(0, open.client(null, true, null));
    open.hiding.add(0);
    open.nextRound();
    open.form = new UpdateSchema(List.of(Sines.TENSOR), List.of(Sines.LOSS));
    refused(() -> open.mask(0), "clients that show theirs");
  }

  @Test
  void aTensorCannotBeRenamedOrLeftOut() {
    open.form = new UpdateSchema(List.of(), List.of());
    refused(() -> open.mask(0), "not those that the round is for");
  }

  @Test
  void lessNoiseIsRefusedBeforeTrainingAndAgainBeforeMasking() {
    open.clients.set(0, open.client(null, false, Privacy.of(1, 2)));
    for (Noise weak : new Noise[] {null, new Noise(1, 1.9), new Noise(1.1, 2)}) {
      open.noise = weak;
      refused(open::nextRound, "give the server the same privacy setting");
    }
    open.noise = new Noise(1, 2);
    open.nextRound();
    open.noise = new Noise(1, 0.1);
    refused(() -> open.mask(0), "not that of its invitation");
    assertThat(open.charged).isEmpty();
  }

  @Test
  void aMemberAddsNoNoiseThatItDidNotAgreeTo() {
    strict.noise = new Noise(1, 1e-6);
    refused(strict::nextRound, "noise that it agreed to");
  }

  /** The replayed key's owner has erased it, so its boxes are missing: it counts as a dropout. */
  @Test
  void aHelloReplayedUnderARepeatedRoundIdGainsNothing() {
    Member old = strict.members.get(4);
    strict.maskAll();
    Packet oldMasked = strict.masked.get(4);
    strict
        .all()
        .forEach(k -> strict.clients.set(k, strict.client(strict.keys.get(k), false, null)));
    strict.all().forEach(k -> strict.train(k, strict.model));
    strict.members.put(4, old);

    range(0, 4).forEach(strict::mask);
    refused(() -> strict.mask(4), "lacks this client's key");
    assertThat(strict.masked.get(4)).isSameAs(oldMasked);
    range(0, 4).forEach(k -> strict.confirm(k, strict.all()));
    range(0, 4).forEach(k -> refused(() -> strict.unmask(k, strict.all()), "does not open"));
  }

  /** Runs a round that asks for later hellos, and forms the next cohort from them. */
  private static void goAhead(ScriptedServer server) {
    server.ahead = true;
    server.nextRound();
    server.maskAll();
    for (int k : server.all()) {
      server.members.put(
          k,
          KeyAnnouncement.decode(
                  server.clients.get(k).announceAhead().orElseThrow(),
                  server.envelope(),
                  server.form)
              .member());
    }
    server.round = new RoundId(server.round.run(), server.round.number() + 1);
  }

  @Test
  void aKeyThatWasSentAheadMasksOnce() {
    goAhead(open);
    open.all().forEach(k -> open.hold(k, open.model, true));
    open.maskAll();
    assertThat(2 * open.value(open.sum(open.all(), range(0, 4)).get(7)))
        .isCloseTo(
            IntStream.range(0, 5).mapToDouble(k -> ScriptedServer.update(k, 7)).sum(),
            within(1e-6));

    refused(() -> open.hold(4, open.model, true), "already requested");
    refused(() -> open.mask(4), "second");
    open.round = new RoundId(open.round.run(), open.round.number() + 1);
    refused(() -> open.hold(4, open.model, true), "no key waiting");
  }

  @Test
  void anInvitationVoidsTheKeyThatWasSentAhead() {
    goAhead(open);
    open.hold(0, open.model, false);
    refused(() -> open.mask(0), "mixes hellos");
    open.round = new RoundId(open.round.run(), open.round.number() + 1);
    refused(() -> open.hold(0, open.model, true), "no key waiting");

    open.round = new RoundId(UUID.randomUUID(), 9);
    refused(() -> open.hold(1, open.model, true), "no key waiting");
  }

  @Test
  void countsThatChangedSinceTheyWereSentAheadAreStillWeighed() {
    goAhead(strict);
    strict.examples.putAll(Map.of(1, 0.01, 2, 0.01, 3, 0.01, 4, 0.01));
    strict.all().forEach(k -> strict.hold(k, strict.model, true));
    strict.maskAll().all().forEach(k -> strict.confirm(k, strict.all()));
    strict.all().forEach(k -> refused(() -> strict.unmask(k, strict.all()), "of the weight"));

    goAhead(open);
    open.examples.put(0, 2.5);
    open.hold(0, open.model, true);
    refused(() -> open.mask(0), "more than doubled");
  }
}
