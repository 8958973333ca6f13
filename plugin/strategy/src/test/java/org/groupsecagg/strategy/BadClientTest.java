package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A client's bad message costs that client its place, and the others one round at most. */
class BadClientTest {
  private static final UnaryOperator<RecordDict> WRONG_SYMBOL =
      Rig.rewrite((fields, symbols) -> symbols.put(1, Field.add(symbols.get(1), 1)));

  @TempDir Path folder;
  private Rig rig = new Rig(10, 50);

  /** Spoils the encrypted shares of client 0 for the next so many clients. */
  private static UnaryOperator<RecordDict> spoilShares(int holders) {
    return Rig.rewrite(
        (fields, symbols) -> {
          int at = 32 + 2 * Integer.BYTES;
          for (int holder = 1; holder <= holders; holder++) {
            fields.put(at + Integer.BYTES, (byte) ~fields.get(at + Integer.BYTES));
            at += Integer.BYTES + fields.getInt(at);
          }
        });
  }

  private void assertRight(Result result) {
    assertThat(rig.report().failure()).isEmpty();
    rig.assertWithinBound(result.arrays(), "the last round");
  }

  @ParameterizedTest
  @CsvSource({
    "COMPACT, 10, 1",
    "COMPACT, 9, 1",
    "COMPACT, 8, 1",
    "COMPACT, 6, 2",
    "CODED, 9, 1",
    "CODED, 4, 3",
    "PAPER, 9, 1",
    "PAPER, 6, 1"
  })
  void spareAnswersFindTheWrongOnes(Design design, int survivors, int wrong) {
    rig.builder.design(design).survivors(survivors);
    List<Long> liars = LongStream.rangeClosed(1, wrong).boxed().toList();
    liars.forEach(k -> rig.tamper(k.intValue(), Exchange.UNMASK, WRONG_SYMBOL));
    assertRight(rig.runInOrder(rig.builder, 1));
    assertThat(rig.report().survivors()).hasSize(10);
    assertThat(rig.report().setAside().keySet()).containsExactlyElementsOf(liars);
    assertThat(rig.report().setAside().get(1L)).contains("answer contradicts");
  }

  @Test
  void aPauseDoublesEachTimeAndIsLogged() {
    rig.keepLearning();
    rig.tamper(3, Exchange.UNMASK, WRONG_SYMBOL);
    List<String> log =
        Logs.warningsOf(
            () -> assertThat(rig.runInOrder(rig.builder, 19).skippedRounds()).isEmpty());
    assertThat(rig.reports.stream().filter(r -> r.cohort().contains(3L)).map(RoundReport::round))
        .containsExactly(1, 4, 9, 18);
    assertThat(rig.reports).allMatch(report -> report.setAside().keySet().equals(Set.of(3L)));
    assertThat(log).hasSize(19).allMatch(line -> line.contains("client 3: its answer"));
  }

  @Test
  void aClientThatTheRoundNeedsIsNotKeptOut() {
    rig = new Rig(3, 50);
    rig.tamper(0, Exchange.UNMASK, WRONG_SYMBOL);
    assertThat(rig.runInOrder(rig.builder, 3).skippedRounds()).isEmpty();
  }

  @Test
  void wrongAnswersDoNotWasteThePrivacyBudget() {
    rig.builder.privacy(Privacy.budget(1, 8, 1e-5, 4));
    rig.tamper(0, Exchange.UNMASK, WRONG_SYMBOL);
    assertThat(rig.runInOrder(rig.builder, 4).trainMetrics()).hasSize(4);
  }

  @Test
  void aWrongMaskBlamesNobody() {
    rig.tamper(0, Exchange.MASK, WRONG_SYMBOL);
    rig.assertSkipped("fails its checksum");
    assertThat(rig.report().setAside()).isEmpty();
    assertThat(rig.report().dropouts()).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3})
  void sharesThatDoNotOpenCostOneRoundAndNameTheirSender(int version) {
    IntStream.range(0, version < 3 ? 10 : 0)
        .forEach(version == 1 ? rig::firstVersion : rig::secondVersion);
    rig.tamper(0, Exchange.MASK, spoilShares(9));
    Result result = rig.runInOrder(rig.builder, 3);
    assertRight(result);
    assertThat(result.skippedRounds()).containsOnlyKeys(1);
    assertThat(rig.reports.get(0).dropouts()).isEmpty();
    assertThat(rig.reports.get(0).setAside()).containsOnlyKeys(0L);
  }

  @Test
  void asManyAccusersAsColludersSetNobodyAside() {
    rig.builder.colluders(2);
    rig.tamper(0, Exchange.MASK, spoilShares(2));
    assertRight(rig.runInOrder(rig.builder, 1));
    assertThat(rig.report().setAside()).isEmpty();
    assertThat(rig.reason(2)).contains("encrypted share from client 0");
  }

  @Test
  void spoilingOneShareAndStayingSilentIsSetAsideTheSecondTime() {
    rig = new Rig(5, 50);
    rig.tamper(0, Exchange.MASK, spoilShares(1));
    rig.drops.put(0L, Exchange.UNMASK);
    assertThat(rig.runInOrder(rig.builder, 4).skippedRounds()).containsOnlyKeys(1, 2);
    assertThat(rig.reports.get(0).setAside()).isEmpty();
    assertThat(rig.report().setAside()).containsOnlyKeys(0L);
  }

  @Test
  void voidingTheSumAndSpoilingOneShareIsSetAsideTheSecondTime() {
    rig.tamper(0, Exchange.MASK, spoilShares(1));
    IntFunction<RecordDict> honest = rig.replies;
    rig.replies =
        k ->
            k > 0
                ? honest.apply(k)
                : RecordDict.trained(
                    Rig.model(
                        DoubleStream.generate(() -> Math.pow(1e6, 1 + rig.reports.size()))
                            .limit(50)
                            .toArray()),
                    100);
    assertThat(rig.runInOrder(rig.builder, 3).skippedRounds()).containsOnlyKeys(1, 2);
    assertThat(rig.report().setAside()).containsKey(0L);
  }

  @Test
  void aStrangerInTheSampleCostsAFullPairwiseFederationNothing() throws IOException {
    rig = new Rig(5, 50);
    FederationTest.federate(rig, folder, 2, "{}");
    IntFunction<SecureAggregationMod.Builder> members = rig.clientSettings;
    rig.clientSettings = k -> k < 5 ? members.apply(k) : SecureAggregationMod.builder();
    rig.models.add(rig.models.get(0));
    rig.examples.add(100L);
    rig.builder.design(Design.PAIRWISE).survivors(5);
    rig.assertAverageWithout(5);
  }

  @Test
  void oneAccuserSetsNobodyAsideEvenWithoutColluders() {
    rig.builder.colluders(0);
    rig.tamper(0, Exchange.MASK, spoilShares(1));
    assertRight(rig.runInOrder(rig.builder, 3));
    assertThat(rig.report().setAside()).isEmpty();
  }

  @Test
  void aHugeCountThatIsAbsentEveryOtherRoundIsSetAside() {
    rig.examples.set(4, 1_000_000_000L);
    rig.faults =
        m ->
            m.metadata().dstNodeId() == 4
                    && rig.reports.size() % 2 == 0
                    && Exchange.of(m).orElseThrow() == Exchange.MASK
                ? Fault.DROP
                : Fault.NONE;
    assertThat(rig.run(5).skippedRounds()).containsOnlyKeys(1, 3);
  }

  @Test
  void aCountThatTheOthersWouldRefuseIsLeftOut() throws IOException {
    FederationTest.federate(rig, folder, 2, "{}");
    rig.examples.set(4, 1_000_000L);
    rig.assertAverageWithout(4);
    assertThat(rig.report().warnings())
        .singleElement()
        .asString()
        .contains("client 4", "maxWeight");
  }

  @Test
  void aHugeCountThatIsNeverDeliveredIsSetAside() {
    rig.examples.set(4, 1_000_000_000L);
    rig.drops.put(4L, Exchange.MASK);
    Result result = rig.run(6);
    assertThat(result.skippedRounds()).containsOnlyKeys(1, 2, 5);
    assertThat(rig.report().setAside()).containsOnlyKeys(4L);
  }

  @Test
  void anOldClientDoesNotForceADesignThatCannotRun() {
    rig = new Rig(50, 10);
    rig.builder.colluders(10);
    rig.firstVersion(7);
    rig.assertAverageWithout(7);
  }

  @Test
  void anArrayRecordWithTheMetricsNameIsDropped() {
    rig.tamper(
        0,
        Exchange.TRAIN,
        c ->
            c.with(
                MessageCodec.HEADER,
                MessageCodec.header(c).with(MessageCodec.ARRAYS_NAME, "metrics")));
    rig.assertAverageWithout(0);
    assertThat(rig.reason(0)).contains("'metrics'");
  }

  @ParameterizedTest
  @EnumSource(names = {"TRAIN", "MASK"})
  void aReplyFarLargerThanTheModelIsDropped(Exchange exchange) {
    rig.tamper(0, exchange, c -> c.with("junk", ConfigRecord.of("bytes", new byte[20 << 20])));
    rig.assertAverageWithout(0);
    assertThat(rig.reason(0)).contains("this round allows");
  }

  @Test
  void tensorsFollowTheGlobalModelAndThenTheMajority() {
    Array one = Array.of(1);
    rig.models.replaceAll(
        model -> ArrayRecord.of("p", one).with("q", one).with("w", model.get("w")));
    rig.models.set(
        0, ArrayRecord.of("q", one).with("p", one).with("w", rig.models.get(0).get("w")));
    assertThat(rig.assertAverageWithout().arrays().asMap().keySet()).containsExactly("w", "p", "q");
  }

  @Test
  void aPadFarAheadIsLeftOut() throws IOException {
    rig = new Rig(5, 10);
    List<Pads> pads = rig.usePads(Pads.maker(5, 50, 10), folder);
    pads.get(2).store().spend(45).erase();
    assertThat(rig.run(2).skippedRounds()).isEmpty();
    assertThat(rig.reason(2)).contains("far ahead");
    assertThat(pads.get(0).roundsLeft()).isEqualTo(48);
  }
}
