package org.groupsecagg.flower;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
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
}
