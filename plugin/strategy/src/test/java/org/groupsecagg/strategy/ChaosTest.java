package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.function.UnaryOperator;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.RecordDict;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Seeded faults at every exchange. Run it longer with {@code -Dchaos.rounds=20000}. */
class ChaosTest {
  private static final int ROUNDS = Integer.getInteger("chaos.rounds", 500);
  private static final int MEMBERS = 9;

  private enum Mishap {
    DROP,
    LOSE,
    LATE,
    DUPLICATE_REQUEST,
    DUPLICATE_REPLY,
    STALE_REQUEST,
    STALE_REPLY,
    DAMAGE_REQUEST,
    DAMAGE_REPLY,
    RESTART
  }

  private final Random random = new Random(Long.getLong("chaos.seed", 1));
  private final Rig rig = new Rig(MEMBERS, 40);
  private final Map<String, RecordDict> earlier = new HashMap<>();
  private final Set<Message> late = new HashSet<>();
  private final Set<Long> delivered = new HashSet<>();
  private final Set<String> seen = new HashSet<>();
  private ScriptedGrid grid;
  private double chance;

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void everyRoundEndsInTheRightAverageOrAReportedFailure(boolean federated, @TempDir Path folder)
      throws IOException {
    if (federated) {
      FederationTest.federate(rig, folder, "{}");
    }
    grid = new ScriptedGrid(rig.clients().subList(0, 5), this::carry);
    grid.late = late::remove;
    SecureAggregation strategy = rig.builder.timeout(Duration.ofMillis(1)).build();
    ArrayRecord model = rig.global;
    int completed = 0;
    for (int round = 1; round <= ROUNDS; round++) {
      if (round % 50 == 0 && grid.clients.size() < MEMBERS) {
        grid.clients.add(rig.clients().get(grid.clients.size()));
      }
      chance = new double[] {0, 0.05, 0.1, 0.1, 0.3, 1}[random.nextInt(6)];
      delivered.clear();
      rig.models.replaceAll(old -> Rig.model(random.doubles(40, -3, 3).toArray()));
      rig.examples.replaceAll(old -> 1 + (long) Math.pow(1000, random.nextDouble()));
      List<Message> requests = strategy.configureTrain(round, model, ConfigRecord.empty(), grid);
      Aggregate aggregate =
          strategy.aggregateTrain(round, grid.sendAndReceive(requests, Duration.ofMillis(1)));
      if (aggregate instanceof Aggregate.Completed done) {
        model = done.arrays();
        completed++;
        assertThat(rig.report().survivors())
            .as("round %d", round)
            .isSubsetOf(delivered)
            .hasSizeGreaterThan(2);
        assertThat(rig.error(model, "w")).as("round %d", round).isLessThanOrEqualTo(1e-6);
      } else {
        assertThat(chance).as("round %d failed without a fault", round).isPositive();
        assertThat(rig.report().failure().orElseThrow())
            .containsAnyOf("too few", "no client", "only 2", "abandoned");
      }
    }
    System.out.printf("%d of %d rounds completed%n", completed, ROUNDS);
    assertThat(completed).isBetween(ROUNDS / 3, ROUNDS * 9 / 10);
    assertThat(seen).hasSize(Mishap.values().length * (federated ? 4 : 3));
  }

  private List<Message> carry(Message request, UnaryOperator<Message> client) {
    Mishap mishap =
        random.nextDouble() < chance
            ? Mishap.values()[random.nextInt(Mishap.values().length)]
            : null;
    String type = request.metadata().messageType();
    long node = request.metadata().dstNodeId();
    if (mishap != null) {
      seen.add(mishap + type);
    }
    if (mishap == Mishap.DROP) {
      return List.of(request.replyError(MessageError.NODE_UNAVAILABLE, "gone"));
    }
    if (mishap == Mishap.RESTART) {
      grid.clients.set((int) node, rig.clients().get((int) node));
    }
    Message reply =
        client.apply(
            request.with(
                type,
                vary(
                    "to" + node + type,
                    request.content(),
                    mishap == Mishap.STALE_REQUEST,
                    mishap == Mishap.DAMAGE_REQUEST)));
    if (!reply.hasError()) {
      RecordDict made = reply.content();
      reply =
          request.reply(
              vary(
                  "from" + node + type,
                  made,
                  mishap == Mishap.STALE_REPLY,
                  mishap == Mishap.DAMAGE_REPLY));
      if (type.equals(Exchange.MASK.messageType)
          && reply.content().equals(made)
          && mishap != Mishap.LATE
          && mishap != Mishap.LOSE) {
        delivered.add(node);
      }
    }
    if (mishap == Mishap.LATE) {
      late.add(reply);
    }
    return mishap == Mishap.LOSE
        ? List.of()
        : mishap == Mishap.DUPLICATE_REPLY
            ? List.of(reply, reply)
            : mishap == Mishap.DUPLICATE_REQUEST
                ? List.of(reply, client.apply(request))
                : List.of(reply);
  }

  private RecordDict vary(String place, RecordDict content, boolean stale, boolean damaged) {
    RecordDict before = earlier.put(place, content);
    if (!damaged) {
      return stale && before != null ? before : content;
    }
    if (content.arrayRecords().isEmpty() || random.nextBoolean()) {
      ConfigRecord header = Carrier.header(content);
      String key = header.has("symbols") && random.nextBoolean() ? "symbols" : "packet";
      return content.with(Carrier.HEADER, header.with(key, damage(header.getBytes(key), 1)));
    }
    Map.Entry<String, Array> entry = content.arrays().asMap().entrySet().iterator().next();
    Array array = entry.getValue();
    byte[] bytes = new byte[array.data().remaining()];
    array.data().get(bytes);
    bytes = damage(bytes, array.dtype().bytes());
    return content.with(
        content.arrayRecords().keySet().iterator().next(),
        ArrayRecord.of(
            entry.getKey(),
            Array.wrap(
                array.dtype(),
                List.of(bytes.length / array.dtype().bytes()),
                ByteBuffer.wrap(bytes))));
  }

  /** Cuts the bytes off, or flips one bit. */
  private byte[] damage(byte[] bytes, int unit) {
    int at = random.nextInt(bytes.length);
    bytes[at] ^= (byte) (1 << random.nextInt(8));
    return random.nextBoolean() ? bytes : Arrays.copyOf(bytes, at / unit * unit);
  }
}
