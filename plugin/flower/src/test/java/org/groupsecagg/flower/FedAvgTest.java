package org.groupsecagg.flower;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.groupsecagg.flower.Clients.adding;
import static org.groupsecagg.flower.Clients.model;
import static org.groupsecagg.flower.Clients.replying;
import static org.groupsecagg.flower.Clients.run;

import java.io.IOException;
import java.util.Collections;
import java.util.List;
import java.util.function.Function;
import org.junit.jupiter.api.Test;

class FedAvgTest {
  private static final RunOptions ONE_ROUND = RunOptions.builder(1).build();

  @Test
  void weighsByExamplesAndEvaluatesOnClientsAndServer() {
    RunOptions options =
        RunOptions.builder(2)
            .evaluateFn((round, arrays) -> MetricRecord.of("first", arrays.get("w").toDoubles()[0]))
            .build();
    Result result = run(FedAvg.create(), options, adding(1, 30), adding(5, 10));
    assertThat(result.arrays()).isEqualTo(model(4, 4));
    assertThat(result.evaluateMetrics().get(2).getDouble("loss")).isEqualTo(2);
    assertThat(result.serverMetrics().values().stream().map(metrics -> metrics.getDouble("first")))
        .containsExactly(0.0, 2.0, 4.0);
  }

  @Test
  void aBadReplyCostsOnlyItsSender() {
    ClientApp throwing =
        ClientApp.create()
            .onTrain(
                (message, context) -> {
                  throw new IOException("no data");
                });
    Result result =
        run(
            FedAvg.create(),
            ONE_ROUND,
            replying(RecordDict.trained(model(9), 5)),
            adding(Float.NaN, 5),
            adding(9, -1),
            adding(9, 0),
            replying(RecordDict.of("arrays", model(9, 9))),
            throwing,
            ClientApp.create(),
            adding(1, 5));
    assertThat(result.arrays()).isEqualTo(model(1, 1));
  }

  @Test
  void aRoundWithNoUsableReplyIsSkipped() {
    Result result = run(FedAvg.create(), ONE_ROUND, adding(1, 0), adding(1, 0));
    assertThat(result.arrays()).isEqualTo(Clients.ZERO);
    assertThat(result.skippedRounds().get(1)).contains("usable update");
    assertThat(run(FedAvg.create(), ONE_ROUND, adding(1, 1)).skippedRounds()).containsKey(1);
  }

  @Test
  void samplesTheFractionButNoFewerThanTheMinimum() {
    try (InProcessGrid grid = InProcessGrid.of(Collections.nCopies(20, adding(1, 1)))) {
      Function<FedAvg.Builder, List<Long>> sample =
          builder ->
              builder
                  .seed(4)
                  .build()
                  .configureTrain(1, Clients.ZERO, ConfigRecord.empty(), grid)
                  .stream()
                  .map(message -> message.metadata().dstNodeId())
                  .toList();
      assertThat(sample.apply(FedAvg.builder().fractionTrain(0.25)))
          .hasSize(5)
          .doesNotHaveDuplicates()
          .isEqualTo(sample.apply(FedAvg.builder().fractionTrain(0.25)));
      assertThat(sample.apply(FedAvg.builder().fractionTrain(0.1).minTrainNodes(7))).hasSize(7);
    }
    assertThatThrownBy(() -> FedAvg.builder().fractionTrain(1.5))
        .hasMessage("fractionTrain must be 0 to 1, got 1.5");
  }
}
