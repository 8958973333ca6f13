package org.groupsecagg.benchmarks;

import com.google.gson.Gson;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.strategy.SecureAggregationMod;

/** A whole round, the server and every client, in a JVM whose heap the caller has capped. */
public final class SmallHeap {
  private SmallHeap() {}

  /** Takes the clients and the parameters. Prints JSON, or fails if the heap is too small. */
  public static void main(String[] args) {
    int clients = Integer.parseInt(args[0]);
    int parameters = Integer.parseInt(args[1]);
    // The clients share one trained model. Each makes its own masked vector and answer.
    ArrayRecord trained = Workload.model(Workload.models(1, parameters).get(0));
    ClientApp app =
        ClientApp.create()
            .onTrain((message, context) -> message.reply(RecordDict.trained(trained, 1)))
            .with(SecureAggregationMod.create());
    DirectGrid grid =
        new DirectGrid(
            IntStream.range(0, clients).mapToObj(k -> DirectGrid.Node.of(k, app)).toList(),
            k -> false,
            Boolean.parseBoolean(args[2]));
    Array average =
        new Workload(clients, clients * 4 / 5, 1, 0, List.of(), 1)
            .run(grid, Workload.model(new float[parameters]))
            .get("w");

    ByteBuffer got = average.data();
    ByteBuffer wanted = trained.get("w").data();
    double error =
        IntStream.range(0, parameters)
            .mapToDouble(i -> Math.abs(got.getFloat(4 * i) - wanted.getFloat(4 * i)))
            .max()
            .orElseThrow();
    if (!(error <= 1e-6)) {
      throw new IllegalStateException("the average is off by " + error);
    }
    System.out.println(
        new Gson()
            .toJson(
                Map.of(
                    "clients",
                    clients,
                    "parameters",
                    parameters,
                    "heapMegabytes",
                    Runtime.getRuntime().maxMemory() / 1e6,
                    "error",
                    error)));
  }
}
