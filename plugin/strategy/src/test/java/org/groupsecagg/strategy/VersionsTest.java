package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Map;
import java.util.stream.IntStream;
import org.groupsecagg.core.Design;
import org.groupsecagg.flower.Message;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Rounds in which some client speaks only version 1. */
class VersionsTest {
  private final Rig rig = new Rig(6, 30);

  private static int version(Message masked) {
    return MessageCodec.unpack(masked.content()).version().number();
  }

  @Test
  void oneOldClientKeepsTheWholeCohortOnVersionOne() {
    rig.firstVersion(4);
    rig.builder.twoExchanges();
    rig.run(2);
    assertThat(rig.report().survivors()).hasSize(6);
    assertThat(rig.sent(Exchange.MASK)).hasSize(12).allMatch(masked -> version(masked) == 1);
  }

  @ParameterizedTest
  @CsvSource({"packed, 2", "coded, 2", "hidden, 2", "packed, 3", "coded, 3", "hidden, 3"})
  void aSettingThatNeedsVersionTwoDropsItAndNamesTheRelease(String setting, int ofTheRest) {
    rig.firstVersion(4);
    if (ofTheRest == 2) {
      rig.secondVersion(0);
    }
    switch (setting) {
      case "packed" -> rig.builder.packed();
      case "coded" -> rig.builder.design(Design.CODED);
      default ->
          rig.clientSettings =
              k ->
                  k == 4
                      ? SecureAggregationMod.builder()
                      : SecureAggregationMod.builder().hideMetrics();
    }
    rig.assertAverageWithout(4);
    assertThat(rig.reason(4)).contains("0.2.0");
    assertThat(rig.sent(Exchange.MASK)).hasSize(5).allMatch(masked -> version(masked) == ofTheRest);
  }

  @Test
  void aClientThatNeedsVersionTwoDoesNotPushOutAnOldMajority() {
    IntStream.range(1, 6).forEach(rig::firstVersion);
    rig.clientSettings =
        k -> k == 0 ? SecureAggregationMod.builder().hideMetrics() : SecureAggregationMod.builder();
    rig.run(2);
    assertThat(rig.report().survivors()).containsExactly(1L, 2L, 3L, 4L, 5L);
    assertThat(rig.reason(0)).contains("upgrade them");
  }

  @Test
  void manyColludersTakeTheCodedDesignWithoutAnOldClient() {
    Rig many = new Rig(30, 30);
    many.builder.survivors(20).colluders(12);
    many.drops.putAll(Map.of(0L, Exchange.MASK, 29L, Exchange.UNMASK));
    many.assertAverageWithout(0);
    many.firstVersion(7);
    many.assertAverageWithout(0, 7);
    assertThat(many.reason(7)).contains("0.2.0");
  }

  @Test
  void codedSharesOfALargeModelTravelAsAnArray() {
    Rig large = new Rig(5, 300_000);
    large.builder.design(Design.CODED).survivors(3);
    large.assertAverageWithout();
    assertThat(large.sent(Exchange.MASK)).anyMatch(reply -> reply.content().arrays().has("packet"));
  }
}
