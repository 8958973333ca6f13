package org.groupsecagg.strategy;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.BiConsumer;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.wire.Packet;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.flower.RunOptions;
import org.groupsecagg.strategy.internal.model.MessageCodec;

/** Fixed models as clients of the real strategy and mod, on the in-process grid. */
final class Rig {
  final List<ArrayRecord> models = new ArrayList<>();
  final List<Long> examples = new ArrayList<>();
  final List<RoundReport> reports = new ArrayList<>();
  final List<InProcessGrid.Traffic> traffic = new CopyOnWriteArrayList<>();
  final Map<Long, Exchange> drops = new HashMap<>();
  final Delegate inner;
  final SecureAggregation.Builder builder;
  ArrayRecord global;
  IntFunction<SecureAggregationMod.Builder> clientSettings = k -> SecureAggregationMod.builder();
  IntFunction<Mod> mods = client -> clientSettings.apply(client).build();
  IntFunction<RecordDict> replies =
      client -> RecordDict.trained(models.get(client), examples.get(client));
  Function<Message, Fault> faults =
      request ->
          Exchange.of(request)
                  .equals(Optional.ofNullable(drops.get(request.metadata().dstNodeId())))
              ? Fault.DROP
              : Fault.NONE;

  /** Clients with 100 examples each, and float64 values from -1 to 1, so that no rounding hides. */
  Rig(int clients, int length) {
    this(clients, length, new Delegate());
  }

  Rig(int clients, int length, Delegate inner) {
    this.inner = inner;
    builder = SecureAggregation.builder(inner).listener(reports::add);
    Random random = new Random(clients);
    global = model(new double[length]);
    for (int k = 0; k < clients; k++) {
      models.add(model(random.doubles(length, -1, 1).toArray()));
      examples.add(100L);
    }
  }

  static ArrayRecord model(double... values) {
    return ArrayRecord.of("w", Array.of(DType.FLOAT64, values));
  }

  /** Changes the settings of every client. */
  void everyClient(UnaryOperator<SecureAggregationMod.Builder> change) {
    IntFunction<SecureAggregationMod.Builder> before = clientSettings;
    clientSettings = k -> change.apply(before.apply(k));
  }

  /**
   * Makes the clients' models grow each round. Fixed ones cancel to nothing, which is warned of.
   */
  void keepLearning() {
    replies =
        k ->
            RecordDict.trained(
                model(
                    Arrays.stream(models.get(k).get("w").toDoubles())
                        .map(value -> value * (1 + reports.size()))
                        .toArray()),
                examples.get(k));
  }

  /** Makes and exchanges pads, gives each client its own, and returns them. */
  List<Pads> usePads(Pads.Maker maker, Path folder) throws IOException {
    List<Path> parcels = new ArrayList<>();
    for (int k = 0; k < models.size(); k++) {
      parcels.addAll(maker.make(k, folder.resolve("client" + k)));
    }
    for (Path parcel : parcels) {
      String name = parcel.getFileName().toString();
      Files.move(
          parcel, folder.resolve("client" + name.replaceAll(".*-|\\.pad", "")).resolve(name));
    }
    List<Pads> pads = new ArrayList<>();
    for (int k = 0; k < models.size(); k++) {
      pads.add(Pads.open(folder.resolve("client" + k)));
    }
    IntFunction<SecureAggregationMod.Builder> before = clientSettings;
    clientSettings = k -> before.apply(k).pads(pads.get(k));
    return pads;
  }

  /** Hides the later versions from a client, which then takes part as one of 0.1.0 does. */
  void firstVersion(int client) {
    hideVersions(client, Set.of("packet-2", "packet-3"));
  }

  /** The same for 0.2.0. */
  void secondVersion(int client) {
    hideVersions(client, Set.of("packet-3"));
  }

  private void hideVersions(int client, Set<String> hidden) {
    IntFunction<Mod> before = mods;
    mods =
        k -> {
          Mod secure = before.apply(k);
          return k != client
              ? secure
              : (message, context, next) -> {
                RecordDict content = message.content();
                if (!content.has(MessageCodec.HEADER)) {
                  return secure.apply(message, context, next);
                }
                Map<String, Object> header = new HashMap<>(MessageCodec.header(content).asMap());
                header.keySet().removeAll(hidden);
                return secure.apply(
                    message.with(
                        message.metadata().messageType(),
                        content.with(MessageCodec.HEADER, ConfigRecord.of(header))),
                    context,
                    next);
              };
        };
  }

  /** Puts a mod outside one client's secure mod, to change what it sends. */
  void tamper(int client, Exchange exchange, UnaryOperator<RecordDict> change) {
    IntFunction<Mod> before = mods;
    mods =
        k -> {
          Mod secure = before.apply(k);
          return (message, context, next) -> {
            Message reply = secure.apply(message, context, next);
            return k == client
                    && !reply.hasError()
                    && Exchange.of(message).equals(Optional.of(exchange))
                ? message.reply(change.apply(reply.content()))
                : reply;
          };
        };
  }

  List<ClientApp> clients() {
    return IntStream.range(0, models.size())
        .mapToObj(
            k ->
                ClientApp.create()
                    .onTrain((message, context) -> message.reply(replies.apply(k)))
                    .on("query", (message, context) -> message.reply(replies.apply(k)))
                    .with(mods.apply(k)))
        .toList();
  }

  Result run(int rounds) {
    return run(RunOptions.builder(rounds).build());
  }

  Result run(RunOptions options) {
    try (InProcessGrid grid =
        InProcessGrid.builder(clients()).faults(faults).observer(traffic::add).build()) {
      return builder.build().start(grid, global, options);
    }
  }

  /** Runs the same clients under plain FedAvg, which is the oracle. */
  Result runPlain(int rounds) {
    IntFunction<Mod> secure = mods;
    mods = k -> (message, context, next) -> next.handle(message, context);
    try (InProcessGrid grid = InProcessGrid.of(clients())) {
      return FedAvg.builder().fractionEvaluate(0).build().start(grid, global, rounds);
    } finally {
      mods = secure;
    }
  }

  /** Runs a strategy on a grid with no threads, whose replies come in the order of their nodes. */
  Result runInOrder(SecureAggregation.Builder strategy, int rounds) {
    ScriptedGrid grid =
        new ScriptedGrid(
            clients(),
            (request, client) ->
                List.of(
                    faults.apply(request) == Fault.DROP
                        ? request.replyError(MessageError.NODE_UNAVAILABLE, "gone")
                        : client.apply(request)));
    return strategy.build().start(grid, global, rounds);
  }

  /** Returns a change to a reply's packet that leaves its CRC right. */
  static UnaryOperator<RecordDict> rewrite(BiConsumer<ByteBuffer, Symbols> change) {
    return content -> {
      Packet packet = MessageCodec.unpack(content);
      ByteBuffer fields = ByteBuffer.wrap(packet.header().clone(), 0, packet.fields().limit());
      Symbols payload = Symbols.of(packet.payload().toArray(), (int) packet.payload().size());
      change.accept(fields.order(LITTLE_ENDIAN), payload);
      RecordDict packed =
          MessageCodec.pack(Packet.of(fields, Segments.of(payload), Workers.CALLER));
      Map<String, Object> header = new LinkedHashMap<>(MessageCodec.header(content).asMap());
      header.putAll(MessageCodec.header(packed).asMap());
      return content.with(MessageCodec.HEADER, ConfigRecord.of(header));
    };
  }

  RoundReport report() {
    return reports.get(reports.size() - 1);
  }

  /** Runs a round, and checks that it gives the average of all the clients but these. */
  Result assertAverageWithout(long... absent) {
    Result result = run(1);
    assertThat(report().failure()).isEmpty();
    assertThat(report().survivors())
        .containsExactlyElementsOf(
            LongStream.range(0, models.size())
                .filter(k -> Arrays.stream(absent).noneMatch(a -> a == k))
                .boxed()
                .toList());
    assertThat(error(result.arrays(), "w"))
        .isLessThanOrEqualTo(Math.min(report().errorBound(), 1e-6));
    return result;
  }

  /** Runs a round, and checks that it is skipped for this reason and leaves the model alone. */
  void assertSkipped(String... reason) {
    Result result = run(1);
    assertThat(result.skippedRounds().get(1)).contains(reason);
    assertThat(result.arrays()).isEqualTo(global);
  }

  double error(ArrayRecord average, String tensor) {
    double total = report().survivors().stream().mapToDouble(k -> examples.get(k.intValue())).sum();
    double[] difference = average.get(tensor).toDoubles();
    for (long k : report().survivors()) {
      double[] values = models.get((int) k).get(tensor).toDoubles();
      Arrays.setAll(difference, i -> difference[i] - values[i] * examples.get((int) k) / total);
    }
    return Arrays.stream(difference).map(Math::abs).max().orElse(0);
  }

  /**
   * Checks that the last round gave its survivors' average, within a bound that it states and that
   * is small. A later round's range has room for updates to grow, so the bound may pass that of a
   * first round.
   */
  void assertWithinBound(ArrayRecord average, String what) {
    assertThat(error(average, "w")).as(what).isLessThanOrEqualTo(report().errorBound());
    assertThat(report().errorBound()).as(what).isLessThan(1e-4);
  }

  String reason(long client) {
    return report().dropouts().get(client).reason();
  }

  static int[] symbols(Message reply) {
    return MessageCodec.unpack(reply.content()).payload().toArray();
  }

  List<Message> sent(Exchange exchange) {
    return traffic.stream()
        .map(InProcessGrid.Traffic::reply)
        .filter(reply -> !reply.hasError() && Exchange.of(reply).equals(Optional.of(exchange)))
        .toList();
  }
}
