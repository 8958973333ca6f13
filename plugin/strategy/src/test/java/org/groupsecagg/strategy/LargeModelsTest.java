package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.scheme.Segmentation;
import org.groupsecagg.core.internal.server.Server;
import org.groupsecagg.core.internal.server.rules.SchemaRules;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.internal.model.GlobalModel;
import org.groupsecagg.strategy.internal.model.MessageCodec;
import org.groupsecagg.strategy.internal.model.WeightKey;
import org.groupsecagg.strategy.internal.server.RoundSettings;
import org.groupsecagg.strategy.internal.server.SecureStrategy;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Vectors of several segments, and limits that are checked before any client trains. */
class LargeModelsTest {
  /** The second segment starts inside the tensor. */
  private static final int LONG = (1 << 22) + 5000;

  private static Rig rig(int clients, float size) {
    Rig rig = new Rig(clients, 0);
    rig.global = ArrayRecord.of("w", Array.of(new float[LONG]));
    for (int k = 0; k < clients; k++) {
      float[] values = new float[LONG];
      for (int i = 0; i < LONG; i++) {
        values[i] = size * ((i + 31 * k) % 1009 - 500) / 701f;
      }
      rig.models.set(k, ArrayRecord.of("w", Array.of(values)));
    }
    return rig;
  }

  private static List<List<Integer>> segments(Rig rig, Exchange exchange) {
    return rig.sent(exchange).stream()
        .map(reply -> MessageCodec.unpack(reply.content()).payload().lengths())
        .distinct()
        .toList();
  }

  @ParameterizedTest
  @EnumSource(names = {"COMPACT", "CODED", "PAPER"})
  void everyDesignSumsSegmentsWithoutALostClient(Design design) {
    Rig rig = rig(4, 1);
    rig.builder.design(design);
    rig.drops.put(1L, Exchange.MASK);
    assertThat(rig.error(rig.run(1).arrays(), "w")).isLessThan(2e-7);
    assertThat(rig.report().survivors()).containsExactly(0L, 2L, 3L);
    assertThat(segments(rig, Exchange.MASK))
        .singleElement()
        .satisfies(lengths -> assertThat(lengths).hasSize(2).allMatch(length -> length <= 1 << 22));
    assertThat(segments(rig, Exchange.UNMASK))
        .singleElement()
        .satisfies(lengths -> assertThat(lengths).hasSize(2));
  }

  @Test
  void aVoidPairwiseSumIsRefinedInSegmentsWhoseMasksDiffer() {
    Rig rig = rig(3, 1e4f);
    rig.builder.design(Design.PAIRWISE);
    assertThat(rig.error(rig.run(1).arrays(), "w")).isLessThan(2e-3);
    assertThat(rig.report().refined()).isTrue();
    // The values repeat, so a key stream that began again in each segment would repeat too.
    Segments sent = MessageCodec.unpack(rig.sent(Exchange.REFINE).get(0).content()).payload();
    Set<Integer> differences = new HashSet<>();
    for (int i = 0; i < 4 * 1009; i += 1009) {
      differences.add(Field.subtract(sent.get(i), sent.get((1 << 22) + i)) >> 16);
    }
    assertThat(differences).hasSizeGreaterThan(2);
  }

  @Test
  void aBadSymbolInALaterSegmentLeavesTheSumAsItWas() {
    Segments sum = Segments.zeros(List.of(4, 2));
    Segments term = Segments.zeros(List.of(4, 2));
    term.put(1, new int[] {5, 6, 7, 8, 9}, 5);
    sum.add(term, Workers.CALLER);
    term.put(5, Field.Q);
    assertThat(sum.addIfValid(term, Workers.CALLER)).isFalse();
    assertThat(sum.toArray()).containsExactly(0, 5, 6, 7, 8, 9);
  }

  @Test
  void theLargestModelIsCutIntoShortSegmentsAndEachIsCovered() {
    Segmentation cut = Segmentation.of(Ring.against(3, 1), Limits.PARAMETERS + 1, true);
    assertThat(cut.ofUpdate()).allMatch(length -> length <= 1 << 22);
    assertThat(cut.ofUpdate().stream().mapToLong(length -> length).sum())
        .isEqualTo(Limits.PARAMETERS + 2);
  }

  @Test
  void aKeyStreamGoesOnPastTwoToTheThirtyTwoSymbols() {
    Seed seed = Seed.random();
    long[] first = new long[4];
    long[] across = new long[4];
    long[] after = new long[2];
    seed.open(0, null).next(first, 4);
    seed.open((1L << 32) - 2, null).next(across, 4);
    seed.from(1L << 32).open(0, null).next(after, 2);
    assertThat(after).containsExactly(across[2], across[3]).doesNotContain(first);
  }

  @Test
  void aMaskedUpdateThatComesWithTrainingIsAddedAtOnce() {
    Rig rig = new Rig(4, 10);
    Server server =
        new Server(
            new Server.Options(
                Design.PAIRWISE, null, null, null, 1e-6, false, false, true, null, false),
            Policy.open(false),
            Workers.CALLER);
    SecureStrategy strategy =
        new SecureStrategy(
            FedAvg.create(),
            new RoundSettings(server, null, null, WeightKey.EXAMPLES),
            rig.reports::add);
    try (InProcessGrid grid = InProcessGrid.of(rig.clients())) {
      for (int round = 1; round <= 2; round++) {
        List<Message> requests =
            strategy.configureTrain(round, rig.global, ConfigRecord.empty(), grid);
        List<Message> left =
            grid.sendAndReceive(requests, Duration.ofMinutes(1)).stream()
                .map(strategy::receive)
                .toList();
        assertThat(left.stream().filter(reply -> reply.content().asMap().isEmpty()))
            .hasSize(round == 1 ? 0 : 4);
        Aggregate.Completed result = (Aggregate.Completed) strategy.aggregateTrain(round, left);
        assertThat(rig.error(result.arrays(), "w")).isLessThan(1e-6);
      }
    }
  }

  @Test
  void aSampleThatIsTooLargeIsRefusedBeforeTraining() {
    Rig many = new Rig(Limits.CLIENTS + 1, 1);
    many.replies =
        client -> {
          throw new AssertionError("a client trained");
        };
    many.runInOrder(many.builder, 1);
    assertThat(many.report().error().orElseThrow().code()).isEqualTo(ErrorCode.TOO_LARGE);
    assertThat(many.report().exchanges()).isEmpty();

    Rig paper = new Rig(Limits.PAPER_CLIENTS + 1, 1);
    paper.runInOrder(paper.builder.design(Design.PAPER), 1);
    assertThat(paper.report().failure().orElseThrow()).contains("20");
    assertThat(paper.report().exchanges()).isEmpty();
  }

  @Test
  void aClientCannotWidenATensorPastWhatJavaHolds() {
    Message request = Message.to(0, "train", 1, RecordDict.empty());
    SchemaRules rules =
        SchemaRules.ofAverage(
            new GlobalModel(request, WeightKey.EXAMPLES, Policy.open(false), Workers.CALLER));
    rules.check(offerOfLongTensor("float32"));
    assertThatThrownBy(() -> rules.check(offerOfLongTensor("float64")))
        .isInstanceOf(SecureAggregationException.class)
        .hasMessageContaining("'w' takes 2 GiB or more as float64");
  }

  private static KeyAnnouncement.Offer offerOfLongTensor(String dtype) {
    UpdateSchema.Name name = new UpdateSchema.Name(UpdateSchema.MAIN, "w");
    UpdateSchema.Tensor tensor = new UpdateSchema.Tensor(name, dtype, List.of(1 << 28));
    return new KeyAnnouncement.Offer(new UpdateSchema(List.of(tensor), List.of()), true);
  }
}
