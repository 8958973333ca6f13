package org.groupsecagg.benchmarks;

import com.google.gson.Gson;
import com.google.gson.JsonObject;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.designs.Schemes;

/** Whole rounds of a million parameters, beside the installed Flower's SecAgg+. */
public final class BesideFlower {
  private static final Gson GSON = new Gson();
  private static final int MILLION = 1_000_000;
  private static final String FLOWER = "secagg_plus.py";
  private static final String PYTHON = "python_clients.py";

  /** The rows of the growth chart so far, by cohort. The one of 1,000 serves two parts. */
  private final Map<Integer, JsonObject> tenths = new TreeMap<>();

  BesideFlower() {}

  Map<String, Object> headline() throws IOException {
    List<float[]> models = Workload.models(20, MILLION);
    try (Child flower = new Child(FLOWER, models);
        Child python = new Child(PYTHON, models);
        Child pairwisePython = new Child(PYTHON, models)) {
      Map<String, Contender> rows = new LinkedHashMap<>();
      rows.put("t0", Workload.headline(0, models));
      rows.put("t1", Workload.headline(1, models));
      rows.put("packed", Workload.headline(1, models).packed());
      rows.put("pairwise", Workload.pairwise(models));
      rows.put("pairwisePacked", Workload.pairwise(models).packed());
      // The JIT needs more rounds than Flower has time for.
      Timing.medians(12, rows.values().toArray(Contender[]::new));
      rows.put("python", Workload.headline(1, models).withPython(python, node -> true));
      rows.put(
          "pythonPairwise", Workload.pairwise(models).withPython(pairwisePython, node -> true));
      List<Contender> contenders = new ArrayList<>(rows.values());
      // Any 4 may drop and 2 shares must remain, so 6; Flower's neighbourhoods are odd, so 7.
      contenders.add(flower.flower(7, 2, 2));
      List<Timing> timings = Timing.medians(7, contenders.toArray(Contender[]::new));
      Timing secAggPlus = timings.get(rows.size());
      Map<String, Object> results = new LinkedHashMap<>();
      for (String name : rows.keySet()) {
        results.put(name, beside(timings.get(results.size()), secAggPlus));
      }
      results.put("flowerSecAggPlus7SharesThreshold2", secAggPlus);
      results.put("flowerSecAgg20SharesThreshold16", flower.flower(20, 16, 2).round(true));
      return results;
    }
  }

  /** 16 of 20 with 7 colluders, which leaves SecAgg+ no smaller neighbourhood than everyone. */
  Map<String, Object> colluders() throws IOException {
    List<float[]> models = Workload.models(20, MILLION);
    try (Child flower = new Child(FLOWER, models);
        Child python = new Child(PYTHON, models)) {
      Workload java = Workload.headline(7, models);
      Timing.medians(8, java);
      List<Timing> timings =
          Timing.medians(
              3,
              java,
              Workload.headline(7, models).withPython(python, node -> true),
              flower.flower(20, 16, 2));
      return new TreeMap<>(
          Map.of(
              "design", Schemes.choose(20, 16, 7, 2).toString(),
              "java", beside(timings.get(0), timings.get(2)),
              "python", beside(timings.get(1), timings.get(2)),
              "flowerSecAgg20SharesThreshold16", timings.get(2)));
    }
  }

  Map<Integer, JsonObject> growth() throws IOException, InterruptedException {
    for (int clients : List.of(10, 20, 50, 100, 300, 1000)) {
      tenth(clients);
    }
    return tenths;
  }

  /**
   * A tenth corrupt and a tenth lost. Our round is whole, with all parties in one 2 GB heap.
   * Flower's is one neighbourhood: a client's work is then the same as in the whole cohort, and the
   * server's is scaled up by the number of clients.
   */
  JsonObject tenth(int clients) throws IOException, InterruptedException {
    JsonObject known = tenths.get(clients);
    if (known != null) {
      return known;
    }
    Neighbourhood safe = Neighbourhood.cheapestSafe(clients, clients / 10, clients / 10);
    Timing flower;
    try (Child child = new Child(FLOWER, Workload.models(safe.shares(), MILLION))) {
      Contender rounds = child.flower(safe.shares(), safe.threshold(), safe.shares() / 10);
      flower = safe.shares() < 20 ? Timing.medians(3, rounds).get(0) : rounds.round(true);
    }
    Timing ours = GSON.fromJson(Child.java("2g", BesideFlower.class, clients), Timing.class);
    JsonObject row = beside(ours, flower);
    double flowerServer = flower.serverMillis() * clients / safe.shares();
    row.addProperty("serverSpeedup", flowerServer / ours.serverMillis());
    row.addProperty("flowerServerMillisScaled", flowerServer);
    Double python = ours.pythonClientMillis();
    if (python != null) {
      row.addProperty("pythonClientSpeedup", flower.clientMillis() / python);
    }
    Design design = Schemes.choose(clients, clients - clients / 10, clients / 10, 2);
    row.addProperty("design", design.toString());
    row.add("flowerSetting", GSON.toJsonTree(safe));
    row.add("flowerNeighbourhood", GSON.toJsonTree(flower));
    tenths.put(clients, row);
    return row;
  }

  /** Takes the clients, and prints our side of {@link #tenth}. One client in 50 is Python's. */
  public static void main(String[] args) throws IOException {
    int clients = Integer.parseInt(args[0]);
    int tenth = clients / 10;
    List<float[]> models = Workload.models(7, MILLION);
    try (Child python = new Child(PYTHON, models)) {
      Stream.of(1, 7).forEach(colluders -> Timing.medians(2, Workload.headline(colluders, models)));
      Workload workload =
          new Workload(clients, clients - tenth, tenth, tenth, models, 1)
              .sharingBytes()
              .withPython(python, node -> node % 50 == 1);
      System.out.println(
          GSON.toJson(clients <= 50 ? Timing.medians(3, workload).get(0) : workload.round(true)));
    }
  }

  private static JsonObject beside(Timing ours, Timing flower) {
    JsonObject json = GSON.toJsonTree(ours).getAsJsonObject();
    json.addProperty("clientSpeedup", flower.clientMillis() / ours.clientMillis());
    json.addProperty("serverSpeedup", flower.serverMillis() / ours.serverMillis());
    return json;
  }
}
