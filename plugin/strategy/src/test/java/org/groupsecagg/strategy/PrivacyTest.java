package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PrivacyTest {
  private static final Context CONTEXT = new Context(1, 0, ConfigRecord.empty());
  private final Rig rig = new Rig(5, 20_000);

  @Test
  void nothingThatTheServerReceivesHoldsAnUpdate() {
    rig.assertAverageWithout();
    for (InProcessGrid.Traffic seen : rig.traffic) {
      RecordDict content = seen.reply().content();
      assertThat(content.asMap().keySet())
          .isSubsetOf("metrics", "groupsecagg", "groupsecagg.payload");
      long payload = Rig.symbols(seen.reply()).length;
      assertThat(seen.replyBytes() - 4 * payload).as("no room beside the payload").isLessThan(2000);
    }
    assertThat(rig.sent(Exchange.TRAIN))
        .hasSize(5)
        .allMatch(reply -> Rig.symbols(reply).length == 0);
    for (Message reply :
        Stream.concat(rig.sent(Exchange.MASK).stream(), rig.sent(Exchange.UNMASK).stream())
            .toList()) {
      int[] symbols = Rig.symbols(reply);
      double[] update = rig.models.get((int) reply.metadata().srcNodeId()).get("w").toDoubles();
      int length = Math.min(symbols.length, update.length);
      int[] bins = new int[16];
      double correlation = 0;
      for (int i = 0; i < length; i++) {
        bins[symbols[i] >> 27]++;
        correlation += 3 * update[i] * Field.signed(symbols[i]) / 0x1p30 / length;
      }
      // Both bounds are passed by chance less than once in a billion runs.
      assertThat(Math.abs(correlation) * Math.sqrt(length)).isLessThan(7);
      assertThat(
              Arrays.stream(bins)
                  .mapToDouble(n -> Math.pow(n - length / 16.0, 2) * 16 / length)
                  .sum())
          .isLessThan(90);
    }
  }

  @Test
  void twoRunsOnTheSameUpdatesShareNoMask() {
    rig.models.replaceAll(model -> rig.global); // Zeros are not dithered, so only masks can differ.
    rig.run(1);
    rig.run(2);
    List<Integer> symbols =
        rig.sent(Exchange.MASK).stream()
            .flatMap(reply -> Arrays.stream(Rig.symbols(reply)).boxed())
            .toList();
    assertThat(symbols).hasSizeGreaterThan(15 * 20_000);
    assertThat(symbols.size() - new HashSet<>(symbols).size())
        .as("about 21 repeat by chance")
        .isLessThan(100);
  }

  @ParameterizedTest
  @ValueSource(strings = {"train", "train.default", "train.finetune", "query"})
  void aRequestForTheUpdateInTheClearIsRefused(String type) {
    ClientApp app =
        ClientApp.create()
            .on(type, (message, context) -> message.reply(rig.replies.apply(0)))
            .with(SecureAggregationMod.create());
    assertThat(
            app.call(Message.to(0, type, 1, RecordDict.of("arrays", rig.global)), CONTEXT)
                .error()
                .reason())
        .contains("in the clear");
  }

  @Test
  void anEvaluationLeavesWithoutItsArrays() {
    ClientApp app =
        ClientApp.create()
            .onEvaluate((message, context) -> message.reply(rig.replies.apply(0)))
            .with(SecureAggregationMod.create());
    Message request = Message.to(0, "evaluate", 1, RecordDict.of("arrays", rig.global));
    assertThat(app.call(request, CONTEXT).content())
        .isEqualTo(rig.replies.apply(0).without("arrays"));
  }

  @Test
  void aClientWithoutTheModNeverSendsItsUpdate() {
    rig.mods =
        k ->
            k == 3
                ? (message, context, next) -> next.handle(message, context)
                : SecureAggregationMod.create();
    rig.assertAverageWithout(3);
    assertThat(rig.reason(3)).contains("add the handler or mod");
  }

  @Test
  void anExceptionsTextStaysOnTheClient() {
    IntFunction<RecordDict> usual = rig.replies;
    rig.replies =
        k -> {
          if (k == 0) {
            throw new IllegalArgumentException("patient 17 weighs 0.731");
          }
          return usual.apply(k);
        };
    rig.assertAverageWithout(0);
    assertThat(rig.reason(0)).contains("IllegalArgumentException").doesNotContain("patient");
  }

  @Test
  void aSecondArrayRecordIsNotSentBesideTheUpdate() {
    IntFunction<RecordDict> usual = rig.replies;
    rig.replies =
        k -> usual.apply(k).with("optimiser", ArrayRecord.of("m", rig.models.get(k).get("w")));
    ArrayRecord mean = rig.assertAverageWithout().arrays();
    assertThat(mean.get("m").toDoubles()).containsExactly(mean.get("w").toDoubles(), within(1e-6));
    assertThat(rig.traffic).allMatch(seen -> seen.reply().content().arrayRecords().isEmpty());
  }
}
