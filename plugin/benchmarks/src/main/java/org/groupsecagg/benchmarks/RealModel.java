package org.groupsecagg.benchmarks;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.IntStream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.InProcessGrid;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.Result;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;

/**
 * Secure rounds with default settings on a saved model, the server and every client in this JVM.
 * Each client moves each float32 by its own uniform step, so the exact average can be worked out.
 */
public final class RealModel {
  private final int clients;
  private final double step;
  private int round;

  private RealModel(int clients, double step) {
    this.clients = clients;
    this.step = step;
  }

  /** Takes the file, the clients, the rounds and the largest step. Prints a line for each round. */
  public static void main(String[] args) throws IOException {
    new RealModel(Integer.parseInt(args[1]), Double.parseDouble(args[3]))
        .run(Path.of(args[0]), Integer.parseInt(args[2]));
  }

  private void run(Path file, int rounds) throws IOException {
    List<RoundReport> reports = new ArrayList<>();
    SecureAggregation secure =
        SecureAggregation.builder(FedAvg.builder().fractionEvaluate(0).build())
            .timeout(Duration.ofHours(1))
            .listener(reports::add)
            .build();
    ArrayRecord global = ArrayRecord.load(file);
    System.out.printf(
        Locale.ROOT,
        "%,d parameters, %s design%n",
        global.parameters(),
        secure.plan(clients).design());
    try (InProcessGrid grid =
        InProcessGrid.of(IntStream.range(0, clients).mapToObj(this::client).toList())) {
      for (round = 1; round <= rounds; round++) {
        long start = System.nanoTime();
        Result result = secure.start(grid, global, 1);
        double seconds = (System.nanoTime() - start) / 1e9;
        RoundReport report = reports.get(reports.size() - 1);
        if (report.survivors().size() < clients || !report.completed()) {
          throw new IllegalStateException("a client was lost: " + report);
        }
        Errors worst = worstErrors(global, result.arrays());
        System.out.printf(
            Locale.ROOT,
            "round %d: %.1f s; the worst tensor is off by %.2g of its change beyond half a gap, and"
                + " by %.2g beyond one rounding (plain FedAvg: %.2g); %d warnings%n",
            round,
            seconds,
            worst.beyondHalfAGap(),
            worst.beyondOneRounding(),
            worst.ofPlainFedAvg(),
            report.warnings().size());
        global = result.arrays();
      }
    }
  }

  private ClientApp client(int client) {
    return ClientApp.create()
        .onTrain(
            (message, context) -> {
              Map<String, Array> trained = new LinkedHashMap<>();
              message
                  .content()
                  .arrays()
                  .asMap()
                  .forEach((name, array) -> trained.put(name, train(client, array)));
              return message.reply(RecordDict.trained(ArrayRecord.of(trained), examples(client)));
            })
        .with(SecureAggregationMod.create());
  }

  private static int examples(int client) {
    return 100 + 10 * client;
  }

  private Array train(int client, Array array) {
    if (array.dtype() != DType.FLOAT32) {
      return array;
    }
    ByteBuffer before = array.data();
    ByteBuffer after = ByteBuffer.allocate(before.remaining()).order(LITTLE_ENDIAN);
    for (int i = 0; i < array.size(); i++) {
      after.putFloat(4 * i, moved(client, i, before.getFloat(4 * i)));
    }
    return Array.wrap(DType.FLOAT32, array.shape(), after);
  }

  private float moved(int client, int index, float value) {
    long bits = (((long) round << 48) + ((long) client << 32) + index) * 0x9e3779b97f4a7c15L;
    bits = (bits ^ (bits >>> 31)) * 0xbf58476d1ce4e5b9L;
    return (float) (value + step * 0x1p-31 * (int) (bits >> 32));
  }

  /** Returns the largest of each error over the tensors that trained. */
  private Errors worstErrors(ArrayRecord global, ArrayRecord average) {
    return global.asMap().keySet().stream()
        .filter(name -> global.get(name).dtype() == DType.FLOAT32)
        .map(name -> errors(global.get(name).data(), average.get(name).data()))
        .reduce(new Errors(0, 0, 0), Errors::max);
  }

  private Errors errors(ByteBuffer before, ByteBuffer after) {
    double total = IntStream.range(0, clients).map(RealModel::examples).sum();
    double changes = 0;
    double errors = 0;
    double plainErrors = 0;
    double roundings = 0;
    double halfGaps = 0;
    for (int i = 0; i < before.remaining() / 4; i++) {
      float value = before.getFloat(4 * i);
      double change = 0;
      float plain = 0;
      for (int client = 0; client < clients; client++) {
        float moved = moved(client, i, value);
        change += examples(client) * ((double) moved - value);
        plain += moved * (float) (examples(client) / total);
      }
      double exact = value + change / total;
      changes += Math.pow(change / total, 2);
      errors += Math.pow(after.getFloat(4 * i) - exact, 2);
      plainErrors += Math.pow(plain - exact, 2);
      roundings += Math.pow((float) exact - exact, 2);
      halfGaps += Math.pow(Math.ulp((float) exact) / 2.0, 2);
    }
    return new Errors(
        excess(errors, halfGaps, changes),
        excess(errors, roundings, changes),
        changes == 0 ? 0 : excess(plainErrors, roundings, changes));
  }

  /** Takes three sums of squares. */
  private static double excess(double errors, double excused, double changes) {
    return errors > excused ? (Math.sqrt(errors) - Math.sqrt(excused)) / Math.sqrt(changes) : 0;
  }

  /**
   * L2 errors, as shares of the L2 norm of a tensor's exact change.
   *
   * @param beyondHalfAGap beyond half of each value's gap in float32, by which spreading may move
   *     it
   * @param beyondOneRounding beyond the error of the nearest float32
   * @param ofPlainFedAvg the same for Flower's FedAvg, which sums in float32
   */
  private record Errors(double beyondHalfAGap, double beyondOneRounding, double ofPlainFedAvg) {
    Errors max(Errors other) {
      return new Errors(
          Math.max(beyondHalfAGap, other.beyondHalfAGap),
          Math.max(beyondOneRounding, other.beyondOneRounding),
          Math.max(ofPlainFedAvg, other.ofPlainFedAvg));
    }
  }
}
