package org.groupsecagg.flower;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.math.BigInteger;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Function;
import org.junit.jupiter.api.Test;

class InProcessGridTest {
  private static final Duration PATIENT = Duration.ofMinutes(1);
  private static final ClientApp ECHO =
      ClientApp.create().on("query", (message, context) -> message.reply(message.content()));

  private static List<Message> queries(RecordDict content, long... nodes) {
    return Arrays.stream(nodes).mapToObj(node -> Message.to(node, "query", 1, content)).toList();
  }

  @Test
  void everyKindOfValueCrossesAsBytes() {
    ArrayRecord arrays =
        ArrayRecord.of("chunked", Array.of(new float[3_000_000]))
            .with("empty", Array.of().reshape(0, 3));
    for (DType dtype : DType.values()) {
      arrays = arrays.with(dtype + " \"é\"", Array.of(dtype, 1).reshape());
    }
    RecordDict content =
        RecordDict.of("a", arrays)
            .with(
                "c",
                ConfigRecord.of(
                    Map.of(
                        "n",
                        Long.MIN_VALUE,
                        "x",
                        Double.NaN,
                        "b",
                        true,
                        "s",
                        "é\n",
                        "y",
                        new byte[] {0, -1},
                        "l",
                        List.of("a", "b"),
                        "e",
                        List.of())))
            .with("m", MetricRecord.of("list", List.of(1.5, 2.5)));
    List<InProcessGrid.Traffic> traffic = new CopyOnWriteArrayList<>();
    try (InProcessGrid grid = InProcessGrid.builder(List.of(ECHO)).observer(traffic::add).build()) {
      RecordDict echoed = grid.sendAndReceive(queries(content, 0), PATIENT).get(0).content();
      assertThat(echoed).isEqualTo(content).isNotSameAs(content);
      assertThat(echoed.arrays().asMap().keySet())
          .containsExactlyElementsOf(arrays.asMap().keySet());
    }
    assertThat(traffic.get(0).replyBytes()).isBetween(12_000_000L, 12_010_000L);
  }

  @Test
  void faultsDropLoseAndDelay() {
    Set<Long> ran = ConcurrentHashMap.newKeySet();
    ClientApp app =
        ECHO.with(
            (message, context, next) -> {
              ran.add(context.nodeId());
              return next.handle(message, context);
            });
    List<Fault> faults =
        List.of(
            Fault.DROP,
            Fault.LOSE_REPLY,
            Fault.delay(Duration.ofMillis(30)),
            Fault.delay(Duration.ofHours(1)));
    try (InProcessGrid grid =
        InProcessGrid.builder(Collections.nCopies(4, app))
            .faults(message -> faults.get((int) message.metadata().dstNodeId()))
            .build()) {
      assertThat(
              grid.sendAndReceive(queries(RecordDict.empty(), 0, 1, 2, 9), PATIENT).stream()
                  .map(reply -> reply.metadata().srcNodeId() + " " + reply.hasError()))
          .containsExactlyInAnyOrder("0 true", "1 true", "2 false", "9 true");
      assertThat(ran).containsExactlyInAnyOrder(1L, 2L);
      assertThat(grid.sendAndReceive(queries(RecordDict.empty(), 3), Duration.ofMillis(50)))
          .isEmpty();
    }
  }

  @Test
  void theFirstModIsOutermostAndAnExceptionBecomesAnErrorReply() {
    List<String> order = new ArrayList<>();
    Function<String, Mod> noting =
        name ->
            (message, context, next) -> {
              order.add(name);
              return next.handle(message, context);
            };
    ClientApp app =
        ClientApp.create()
            .on(
                "query",
                (message, context) -> {
                  throw new IllegalStateException("line\nforged \u001b[2J");
                })
            .with(noting.apply("first"))
            .with(noting.apply("second"));
    Message reply =
        app.call(queries(RecordDict.empty(), 0).get(0), new Context(1, 0, ConfigRecord.empty()));
    assertThat(order).containsExactly("first", "second");
    assertThat(reply.error().code()).isEqualTo(MessageError.CLIENT_APP_RAISED_EXCEPTION);
    assertThat(reply.error().reason()).contains("forged").doesNotContain("\n", "\u001b");
  }

  @Test
  void unsignedIntegersAndTheTtlComeThrough() {
    BigInteger large = BigInteger.TWO.pow(63).add(BigInteger.valueOf(5));
    RecordDict content =
        RecordDict.of("c", ConfigRecord.of("n", large).with("l", List.of(1, large)))
            .with("m", MetricRecord.of("n", large));
    try (InProcessGrid grid = InProcessGrid.of(List.of(ECHO))) {
      Message request = queries(content, 0).get(0).withTtl(Duration.ofMillis(90_500));
      Message echo = grid.sendAndReceive(List.of(request.with("query", content)), PATIENT).get(0);
      assertThat(echo.content()).isEqualTo(content);
      assertThat(echo.content().config().get("n")).isEqualTo(large);
      assertThat(echo.content().config().getLong("n")).isEqualTo(Long.MIN_VALUE + 5);
      assertThat(echo.metadata().ttlSeconds()).isEqualTo(90.5);
    }
    assertThatThrownBy(() -> ConfigRecord.of("n", large.shiftLeft(1))).hasMessageContaining("2^64");
    assertThatThrownBy(() -> ConfigRecord.of("l", List.of(-1, large))).hasMessageContaining("both");
  }

  @Test
  void aClientThatRunsOutOfMemoryEndsTheRunAndIsNoDropout() {
    ClientApp greedy =
        ClientApp.create()
            .onTrain(
                (message, context) -> {
                  throw new IllegalStateException(new OutOfMemoryError());
                });
    RunOptions options = RunOptions.builder(1).build();
    assertThatThrownBy(() -> Clients.run(FedAvg.create(), options, Clients.adding(1, 1), greedy))
        .isInstanceOf(OutOfMemoryError.class)
        .hasMessageContainingAll("ran out of memory", "-Xmx");
  }

  @Test
  void aGridThatReportsNeitherALostNodeNorAnExpiredMessageDoesNotHang() {
    Grid silent =
        new Grid() {
          @Override
          public List<Long> getNodeIds() {
            return List.of(1L);
          }

          @Override
          public List<String> pushMessages(List<Message> messages) {
            return List.of("a", "b");
          }

          @Override
          public List<Message> pullMessages(Collection<String> messageIds) {
            return List.of();
          }
        };
    List<Message> requests = queries(RecordDict.empty(), 1, 2);
    assertThat(
            silent
                .sendAndReceive(
                    List.of(requests.get(0).withTtl(Duration.ofSeconds(1)), requests.get(1)),
                    PATIENT)
                .stream()
                .map(reply -> reply.metadata().srcNodeId() + " " + reply.error().code()))
        .containsExactly(
            "1 " + MessageError.MESSAGE_UNAVAILABLE, "2 " + MessageError.NODE_UNAVAILABLE);
  }
}
