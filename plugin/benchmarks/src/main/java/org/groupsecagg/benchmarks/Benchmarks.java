package org.groupsecagg.benchmarks;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import javax.imageio.ImageIO;
import org.groupsecagg.benchmarks.Workload.Timing;
import org.groupsecagg.demo.Chart;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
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
    footer = "For whole rounds on a SuperLink, see --superlink --help and --fleet --help.")
public final class Benchmarks implements Callable<Integer> {
  private static final Gson GSON =
      new GsonBuilder().setPrettyPrinting().disableHtmlEscaping().create();
  private static final int MILLION = 1_000_000;

  enum Part {
    HEADLINE,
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

  private final Path scripts = Path.of(System.getProperty("benchmarks", "."));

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
      case HEADLINE -> headline();
      case KERNELS -> kernels();
      case SCALING -> scaling();
      case GROWTH -> growth();
      case PAPER -> paper();
      case DEMO -> DemoOverhead.run();
      case MEMORY ->
          new TreeMap<>(
              Map.of(
                  "server",
                  smallHeap("952m", 100, 10 * MILLION, true),
                  "client",
                  smallHeap("2384m", 20, 100 * MILLION, false)));
      case BRIDGE ->
          Files.isDirectory(Path.of("/proc"))
              ? child("python", scripts.resolve("bridge_memory.py"), 10, 10 * MILLION)
              : "needs Linux";
      case THOUSAND -> thousand();
    };
  }

  private Map<String, Object> headline() throws IOException {
    List<float[]> models = Workload.models(20, MILLION);
    Map<String, Array> arrays = new LinkedHashMap<>();
    models.forEach(model -> arrays.put("client" + arrays.size(), Array.of(model)));
    Path file = Files.createTempFile("groupsecagg-updates", ".npz");
    ArrayRecord.of(arrays).save(file);
    Process python = start("python", scripts.resolve("secagg_plus.py"), file);
    try {
      // Any 4 may drop and 2 shares must remain, so 6; Flower's neighbourhoods are odd, so 7.
      List<Timing> timings =
          Workload.medians(
              11, Workload.headline(0, models), Workload.headline(1, models), flower(python, 7, 2));
      Timing cheapest = timings.get(2);
      Map<String, Object> results = new LinkedHashMap<>();
      for (int colluders = 0; colluders < 2; colluders++) {
        Timing ours = timings.get(colluders);
        JsonObject json = GSON.toJsonTree(ours).getAsJsonObject();
        json.addProperty("clientSpeedup", cheapest.clientMillis() / ours.clientMillis());
        json.addProperty("serverSpeedup", cheapest.serverMillis() / ours.serverMillis());
        results.put("t" + colluders, json);
      }
      results.put("flowerSecAggPlus7SharesThreshold2", cheapest);
      results.put(
          "flowerSecAgg20SharesThreshold16", Workload.medians(3, flower(python, 20, 16)).get(0));
      return results;
    } finally {
      python.destroy();
      Files.delete(file);
    }
  }

  private static Contender flower(Process python, int shares, int threshold) {
    return countBytes -> {
      try {
        python.outputWriter(UTF_8).append(shares + " " + threshold + " 2\n").flush();
        return GSON.fromJson(
            requireNonNull(python.inputReader(UTF_8).readLine(), "Flower's round failed"),
            Timing.class);
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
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
      double symbols = Growth.keySymbols(Workload.headline(colluders, List.of()));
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
        Workload.medians(
            15, new Workload(20, 16, 1, 0, small, 1), new Workload(20, 16, 1, 4, small, 1));
    List<Timing> sizes =
        Workload.medians(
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

  private static Timing thousand() {
    List<float[]> models = Workload.models(1000, 100_000);
    new Workload(200, 180, 1, 20, models, 1).round(false); // Warms up.
    return new Workload(1000, 900, 1, 100, models, 1).round(true);
  }

  private Map<Integer, Double> growth() throws IOException {
    Map<Integer, Double> millis = new TreeMap<>();
    List<Map<Integer, Double>> sweeps =
        Stream.generate(
                () ->
                    Stream.of(10, 20, 50, 100, 200, 500, 1000)
                        .collect(Collectors.toMap(clients -> clients, Growth::clientMillis)))
            .limit(9)
            .toList();
    sweeps
        .get(0)
        .keySet()
        .forEach(
            clients ->
                millis.put(
                    clients, Workload.median(sweeps, sweep -> requireNonNull(sweep.get(clients)))));
    save(
        "growth.png",
        new Chart("A client's arithmetic for a million parameters", "clients", "ms")
            .logarithmic()
            .line("a fifth may drop, T = 1", millis));
    return millis;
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

  private JsonObject smallHeap(String heap, int clients, int parameters, boolean asBytes)
      throws IOException, InterruptedException {
    return child(
        Path.of(System.getProperty("java.home"), "bin", "java"),
        "-Xmx" + heap,
        SmallHeap.class.getName(),
        clients,
        parameters,
        asBytes);
  }

  private Process start(Object... command) throws IOException {
    ProcessBuilder builder =
        new ProcessBuilder(Stream.of(command).map(Object::toString).toList())
            .redirectError(Redirect.INHERIT);
    builder.environment().put("CLASSPATH", System.getProperty("java.class.path"));
    builder.environment().put("PYTHONPATH", scripts.resolve("../../examples/flower").toString());
    return builder.start();
  }

  private JsonObject child(Object... command) throws IOException, InterruptedException {
    Process process = start(command);
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    if (process.waitFor() != 0) {
      throw new IOException(List.of(command) + " failed");
    }
    return JsonParser.parseString(output).getAsJsonObject();
  }
}
