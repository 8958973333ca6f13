package org.groupsecagg.benchmarks;

import static java.util.Objects.requireNonNull;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonObject;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import javax.imageio.ImageIO;
import org.groupsecagg.core.internal.designs.Cost;
import org.groupsecagg.demo.Chart;
import org.jspecify.annotations.Nullable;
import org.openjdk.jmh.results.RunResult;
import org.openjdk.jmh.runner.Runner;
import org.openjdk.jmh.runner.RunnerException;
import org.openjdk.jmh.runner.options.OptionsBuilder;
import org.openjdk.jmh.runner.options.VerboseMode;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** The command behind {@code plugin/benchmarks/run}. */
@Command(
    name = "plugin/benchmarks/run",
    description = "Measures speed, traffic and memory. Keep the machine otherwise idle.",
    footer =
        "For whole rounds on a SuperLink, see --superlink, --fleet and --memory, each with --help.")
public final class Benchmarks implements Callable<Integer> {
  private static final Gson GSON =
      new GsonBuilder().setPrettyPrinting().disableHtmlEscaping().create();
  private static final int MILLION = 1_000_000;

  enum Part {
    HEADLINE,
    COLLUDERS,
    KERNELS,
    SCALING,
    GROWTH,
    PAPER,
    DEMO,
    MEMORY,
    BRIDGE,
    THOUSAND
  }

  @Option(names = "--quick", description = "Only the headline case.")
  boolean quick;

  @Option(
      names = "--only",
      split = ",",
      paramLabel = "PART",
      description = "Some of: ${COMPLETION-CANDIDATES}.")
  List<Part> only = new ArrayList<>();

  @Option(names = "--out", paramLabel = "DIR", description = "Gets results.json and the charts.")
  @Nullable Path out;

  @Option(
      names = {"-h", "--help"},
      usageHelp = true,
      description = "Shows this help.")
  boolean help;

  private final BesideFlower beside = new BesideFlower();

  /** Runs the benchmarks. */
  public static void main(String[] args) {
    System.setProperty("java.awt.headless", "true");
    System.exit(
        new CommandLine(new Benchmarks()).setCaseInsensitiveEnumValuesAllowed(true).execute(args));
  }

  @Override
  public Integer call() throws Exception {
    JsonObject results = new JsonObject();
    results.addProperty(
        "machine",
        Runtime.getRuntime().availableProcessors()
            + " cores, "
            + System.getProperty("os.arch")
            + ", Java "
            + Runtime.version());
    for (Part part :
        quick ? List.of(Part.HEADLINE) : only.isEmpty() ? List.of(Part.values()) : only) {
      String name = part.name().toLowerCase(Locale.ROOT);
      System.out.println("Measuring " + name);
      results.add(name, GSON.toJsonTree(measure(part)));
      if (part != Part.PAPER || out == null) {
        System.out.println(GSON.toJson(results.get(name)));
      }
      if (out != null) {
        Files.writeString(
            Files.createDirectories(out).resolve("results.json"), GSON.toJson(results) + "\n");
      }
    }
    return 0;
  }

  private Object measure(Part part) throws Exception {
    return switch (part) {
      case HEADLINE -> beside.headline();
      case COLLUDERS -> beside.colluders();
      case KERNELS -> kernels();
      case SCALING -> scaling();
      case GROWTH -> growth();
      case PAPER -> paper();
      case DEMO -> DemoOverhead.run();
      case MEMORY ->
          new TreeMap<>(
              Map.of(
                  "server",
                  Child.java("952m", SmallHeap.class, 100, 10 * MILLION, true),
                  "client",
                  Child.java("2384m", SmallHeap.class, 20, 100 * MILLION, false)));
      case BRIDGE ->
          Files.isDirectory(Path.of("/proc"))
              ? Child.json("python", Child.SCRIPTS.resolve("bridge_memory.py"), 10, 10 * MILLION)
              : "needs Linux";
      case THOUSAND -> beside.tenth(1000);
    };
  }

  private static Map<String, Double> kernels() throws RunnerException {
    Map<String, Double> nanos = new TreeMap<>();
    for (RunResult result :
        new Runner(
                new OptionsBuilder()
                    .include(Kernels.class.getName())
                    .shouldFailOnError(true)
                    .verbosity(VerboseMode.SILENT)
                    .build())
            .run()) {
      nanos.put(result.getPrimaryResult().getLabel(), result.getPrimaryResult().getScore());
    }
    // Nanoseconds a symbol are milliseconds for the headline's million.
    for (int colluders = 0; colluders < 2; colluders++) {
      double symbols = Cost.compact(20, 16, colluders).keySymbols();
      nanos.put("t" + colluders + "KeySymbolsPerParameter", symbols);
      nanos.put(
          "t" + colluders + "ClientFloorMillis",
          symbols * requireNonNull(nanos.get("keyStream")) + requireNonNull(nanos.get("add")));
    }
    nanos.put("serverFloorMillis", 18 * requireNonNull(nanos.get("add")));
    return nanos;
  }

  private static Map<String, Timing> scaling() {
    List<float[]> small = Workload.models(20, MILLION);
    List<float[]> large = Workload.models(2, 10 * MILLION);
    List<Timing> dropouts =
        Timing.medians(
            15, new Workload(20, 16, 1, 0, small, 1), new Workload(20, 16, 1, 4, small, 1));
    List<Timing> sizes =
        Timing.medians(
            5,
            Workload.headline(1, small),
            Workload.headline(1, large),
            new Workload(20, 16, 1, 2, large, 2));
    return new TreeMap<>(
        Map.of(
            "noDropouts",
            dropouts.get(0),
            "mostDropouts",
            dropouts.get(1),
            "oneMillion",
            sizes.get(0),
            "tenMillion",
            sizes.get(1),
            "tenMillionOnTwoCores",
            sizes.get(2)));
  }

  private Map<Integer, JsonObject> growth() throws IOException, InterruptedException {
    Map<Integer, JsonObject> rows = beside.growth();
    Map<Integer, Double> java = new TreeMap<>();
    Map<Integer, Double> python = new TreeMap<>();
    Map<Integer, Double> flower = new TreeMap<>();
    rows.forEach(
        (clients, row) -> {
          java.put(clients, row.get("clientMillis").getAsDouble());
          python.put(clients, row.get("pythonClientMillis").getAsDouble());
          flower.put(
              clients,
              row.getAsJsonObject("flowerNeighbourhood").get("clientMillis").getAsDouble());
        });
    // Only powers of ten are labelled, so the axis runs from one to another.
    DoubleSummaryStatistics powers =
        Stream.of(java, python, flower)
            .flatMap(line -> line.values().stream())
            .mapToDouble(Math::log10)
            .summaryStatistics();
    save(
        "growth.png",
        new Chart(
                "A client's time: a million parameters, a tenth corrupt, a tenth lost",
                "clients",
                "ms")
            .logarithmic()
            .yRange(
                Math.pow(10, Math.floor(powers.getMin())), Math.pow(10, Math.ceil(powers.getMax())))
            .line("GroupSecAgg, Java", java)
            .line("GroupSecAgg, Python", python)
            .line("Flower's SecAgg+", flower));
    return rows;
  }

  private List<PaperExperiment.Row> paper() throws IOException {
    List<PaperExperiment.Row> rows = PaperExperiment.run();
    Chart chart =
        new Chart("Computing both rounds: 300,000 symbols, half the clients drop", "clients", "ms");
    rows.stream()
        .filter(row -> row.symbols() == 300_000 && row.dropped() > 1)
        .collect(
            Collectors.groupingBy(
                PaperExperiment.Row::protocol,
                TreeMap::new,
                Collectors.toMap(
                    PaperExperiment.Row::clients,
                    row ->
                        requireNonNull(row.millis().get(Ledger.Phase.FIRST))
                            + requireNonNull(row.millis().get(Ledger.Phase.SECOND)))))
        .forEach(chart::line);
    save("baselines.png", chart);
    return rows;
  }

  private void save(String name, Chart chart) throws IOException {
    if (out != null) {
      ImageIO.write(chart.image(), "png", Files.createDirectories(out).resolve(name).toFile());
    }
  }
}
