package org.groupsecagg.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.MetricRecord;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;
import org.groupsecagg.strategy.SecureSum;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** One packet of two rounds is mutated and given a right CRC, so that it reaches the parser. */
class ProtocolFuzzTest {
  private static final ArrayRecord START = ArrayRecord.of("w", Array.of(0, 0, 0));
  private static final List<String> ENTRIES = List.of("packet", "packet-2", "packet-3");

  private static RecordDict trained(float value) {
    return RecordDict.of("arrays", ArrayRecord.of("w", Array.of(value, value, value)))
        .with("metrics", MetricRecord.of("num-examples", 1).with("loss", 2));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "first version",
        "ahead, packed and hidden",
        "ahead, pairwise",
        "coded with noise"
      })
  void aRoundGivesTheAverageOrAReason(String setting) {
    boolean first = setting.equals("first version");
    boolean pairwise = setting.endsWith("pairwise");
    Fuzz.run(
        SecureAggregationException.class,
        (mutate, random) -> {
          SecureAggregation.Builder server =
              SecureAggregation.builder(FedAvg.builder().fractionEvaluate(0).build());
          SecureAggregationMod.Builder client = SecureAggregationMod.builder();
          if (pairwise) {
            server.oneExchange();
          } else if (setting.startsWith("ahead")) {
            server.twoExchanges().packed();
            client.hideMetrics();
          } else if (!first) {
            server.design(Design.CODED).privacy(Privacy.of(2, 1e-4));
          }
          int version = first ? 1 : pairwise ? 3 : random.nextInt(2, 4);
          // Such a value makes the first sum void, and its refinement adds six packets.
          boolean refines = version == 3 && setting.startsWith("ahead");
          float value = refines ? 100 : 1;
          int packets = pairwise ? 33 : refines ? 48 : setting.startsWith("ahead") ? 42 : 21;
          Link link = new Link(mutate, random.nextInt(packets), version);
          ClientApp app =
              ClientApp.create()
                  .onTrain((message, context) -> message.reply(trained(value)))
                  .with(link)
                  .with(client.build());
          SecureAggregation strategy = server.build();
          Grid grid = link.gridOf(app);
          for (int round = 1; round <= (setting.startsWith("ahead") ? 2 : 1); round++) {
            List<Message> invitations =
                strategy.configureTrain(round, START, ConfigRecord.empty(), grid);
            Aggregate result =
                strategy.aggregateTrain(round, grid.sendAndReceive(invitations, Duration.ZERO));
            if (result instanceof Aggregate.Skipped skipped) {
              throw new SecureAggregationException(skipped.reason());
            }
            assertThat(((Aggregate.Completed) result).arrays().get("w").toFloats())
                .containsExactly(
                    new float[] {value, value, value}, within(first ? 1e-6f : 0.01f * value));
          }
        });
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aQueryGivesTheTotalOrAnError(boolean mayDropOut) {
    RecordDict terms =
        RecordDict.of("ages", ArrayRecord.of("bins", Array.of(DType.INT64, 1, -2)))
            .with("stats", MetricRecord.of("mean", 4.0));
    Fuzz.run(
        SecureAggregationException.class,
        (mutate, random) -> {
          Link link = new Link(mutate, random.nextInt(mayDropOut ? 18 : 12), 3);
          ClientApp app =
              ClientApp.create()
                  .on("query", (message, context) -> message.reply(terms))
                  .with(link)
                  .with(SecureAggregationMod.builder().allowTwoClients().build());
          SecureSum.Builder sum = SecureSum.builder();
          if (mayDropOut) {
            sum.allowTwoClients().survivors(2);
          }
          SecureSum.Result result = sum.build().run(link.gridOf(app), RecordDict.empty());
          int clients = result.report().survivors().size();
          assertThat(result.totals().arrays().get("bins").toDoubles())
              .containsExactly(clients, -2.0 * clients);
          assertThat(result.totals().metrics().getDouble("mean")).isEqualTo(4.0 * clients);
          if (clients < 3) {
            throw new SecureAggregationException("the damaged packet cost its client its place");
          }
        });
  }

  /** Sits outside the secure mod, and calls three clients on the caller's thread. */
  private static final class Link implements Mod {
    private final UnaryOperator<byte[]> mutate;
    private final String kept;
    private int countdown;

    Link(UnaryOperator<byte[]> mutate, int countdown, int version) {
      this.mutate = mutate;
      this.countdown = countdown;
      this.kept = ENTRIES.get(version - 1);
    }

    @Override
    public Message apply(Message message, Context context, Handler next) throws Exception {
      Message reply =
          next.handle(
              message.with(message.metadata().messageType(), carry(message.content())), context);
      return reply.hasError() ? reply : message.reply(carry(reply.content()));
    }

    private RecordDict carry(RecordDict content) {
      ConfigRecord sent = content.configRecords().get("groupsecagg");
      Map<String, Object> header = new LinkedHashMap<>(sent.asMap());
      if (ENTRIES.stream().filter(header::containsKey).count() > 1) {
        header.keySet().removeIf(entry -> ENTRIES.contains(entry) && !entry.equals(kept));
      }
      for (String entry : List.of("packet", "packet-2", "packet-3", "mask", "next")) {
        if (header.containsKey(entry) && countdown-- == 0) {
          byte[] whole = sent.getBytes(entry);
          byte[] fields = mutate.apply(Arrays.copyOf(whole, whole.length - Integer.BYTES));
          Symbols payload =
              entry.equals("packet") && sent.has("symbols")
                  ? Symbols.wrap(ByteBuffer.wrap(sent.getBytes("symbols")))
                  : Symbols.EMPTY;
          header.put(
              entry,
              Packet.of(ByteBuffer.wrap(fields), Segments.of(payload), Workers.CALLER).header());
        }
      }
      return content.with("groupsecagg", ConfigRecord.of(header));
    }

    Grid gridOf(ClientApp app) {
      Map<Long, Context> contexts = new HashMap<>();
      return new Grid() {
        @Override
        public List<Long> getNodeIds() {
          return List.of(0L, 1L, 2L);
        }

        @Override
        public void sendAndReceive(List<Message> messages, Duration wait, Predicate<Message> take) {
          for (Message message : messages) {
            Message reply =
                app.call(
                    message,
                    contexts.computeIfAbsent(
                        message.metadata().dstNodeId(),
                        node -> new Context(1, node, ConfigRecord.empty())));
            assertThat(
                    reply.hasError()
                        && reply.error().code() != MessageError.MOD_FAILED_PRECONDITION)
                .as("%s is a refusal, and no crash", reply)
                .isFalse();
            if (!take.test(reply)) {
              return;
            }
          }
        }

        @Override
        public List<String> pushMessages(List<Message> messages) {
          throw new UnsupportedOperationException();
        }

        @Override
        public List<Message> pullMessages(Collection<String> messageIds) {
          throw new UnsupportedOperationException();
        }
      };
    }
  }
}
