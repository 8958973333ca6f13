package org.groupsecagg.demo;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.groupsecagg.cli.internal.options.PackingOption;
import org.groupsecagg.cli.internal.options.SchemeOptions;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.Pads;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The command behind {@code mnist-demo/run}. */
@Command(
    name = "mnist-demo/run",
    sortOptions = false,
    usageHelpWidth = 100,
    description = "Trains MNIST with secure FedAvg in one process, with simulated dropouts.")
public final class MnistDemo implements Callable<Integer> {
  enum Keys {
    SEEDS,
    PADS
  }

  @Option(names = "--clients", paramLabel = "K", description = "Clients. Default: 10.")
  int clients = 10;

  @Option(names = "--rounds", paramLabel = "R", description = "Rounds. Default: 15.")
  int rounds = 15;

  @Option(
      names = "--dropout",
      paramLabel = "P",
      description = "Each client's chance to drop in a round, at a random exchange. Default: 0.1.")
  double dropout = 0.1;

  @Mixin SchemeOptions scheme = new SchemeOptions();

  @Option(
      names = "--one-exchange",
      description =
          "Takes one message and one reply a round, in the pairwise design. It tolerates no"
              + " dropout: if a client is lost, the others train again.")
  boolean oneExchange;

  @Option(names = "--keys", paramLabel = "SOURCE", description = "seeds (default) or pads.")
  Keys keys = Keys.SEEDS;

  @Mixin PackingOption packing = new PackingOption();

  @Mixin NoiseOptions noise = new NoiseOptions();

  @Option(
      names = "--seed",
      paramLabel = "N",
      description = "Fixes the split, the first model and the dropouts; never a key. Default: 1.")
  long seed = 1;

  @Option(
      names = "--data",
      paramLabel = "DIR",
      description = "A folder with MNIST's IDX files. Default: a bundled sample of 5,000 digits.")
  @Nullable Path data;

  @Option(
      names = "--download",
      description = "Fetches full MNIST into --data, or ~/.cache/groupsecagg/mnist.")
  boolean download;

  @Option(
      names = "--mirror",
      paramLabel = "URL",
      description = "Downloads from here instead. May be repeated.")
  List<String> mirrors = new ArrayList<>();

  @Option(names = "--non-iid", description = "Gives each client about two labels.")
  boolean nonIid;

  @Option(
      names = "--compare",
      description =
          "Also runs plain FedAvg, on the same data and dropouts. With --epsilon, also with the"
              + " noise on a trusted server, and with the whole noise on each client.")
  boolean compare;

  @Option(
      names = "--out",
      paramLabel = "DIR",
      description = "Writes model.zip, model.npz, results.json and report.html.")
  @Nullable Path out;

  @Option(
      names = {"-h", "--help"},
      usageHelp = true,
      description = "Shows this help.")
  boolean help;

  private final PrintWriter console;

  MnistDemo(PrintWriter console) {
    this.console = console;
  }

  /**
   * Runs the demo. It exits with 2 for bad settings, and 1 for bad data or if no round completes.
   */
  public static void main(String[] args) {
    System.setProperty("java.awt.headless", "true");
    System.exit(
        run(
            new PrintWriter(System.out, true, Charset.defaultCharset()),
            new PrintWriter(System.err, true, Charset.defaultCharset()),
            args));
  }

  static int run(PrintWriter out, PrintWriter err, String... args) {
    return new CommandLine(new MnistDemo(out))
        .setOut(out)
        .setErr(err)
        .setCaseInsensitiveEnumValuesAllowed(true)
        .setParameterExceptionHandler(
            (e, given) -> {
              err.println("error: " + e.getMessage());
              err.println("See: mnist-demo/run --help");
              return 2;
            })
        .setExecutionExceptionHandler(
            (e, command, parsed) -> {
              if (!(e instanceof IOException || e instanceof IllegalArgumentException)) {
                throw e;
              }
              err.println("error: " + e.getMessage());
              return e instanceof IOException ? 1 : 2;
            })
        .execute(args);
  }

  @Override
  public Integer call() throws IOException {
    if (rounds < 1) {
      throw new IllegalArgumentException("the demo needs at least 1 round, got " + rounds);
    }
    if (clients < 3 || (scheme.survivors != null && scheme.survivors < 3)) {
      throw new IllegalArgumentException(
          "the demo needs at least 3 clients and 3 survivors; in a sum of two, each client"
              + " could compute the other's update");
    }
    if (keys == Keys.PADS && (oneExchange || scheme.design == Design.PAIRWISE)) {
      throw new IllegalArgumentException("the pairwise design has no pads; leave out --keys pads");
    }
    Dropouts dropouts = new Dropouts(dropout, seed);
    Optional<Privacy> privacy = noise.privacy(rounds);
    List<RoundReport> reports = new ArrayList<>();
    SecureAggregation strategy = strategy(privacy, reports::add);
    Plan plan = strategy.plan(clients);
    if (out != null && !Files.isDirectory(out) && !out.toFile().mkdirs()) {
      throw new IOException("cannot make the folder " + out + "; choose another --out");
    }
    Mnist mnist = load();
    Experiment experiment =
        new Experiment(mnist.train().split(clients, nonIid, seed), mnist.test(), rounds, dropouts);
    String settings =
        String.format(
            Locale.ROOT,
            "%d clients share %,d digits%s; dropout %s, seed %d. Full cohort: %d survivors,"
                + " colluders %d, %s design on %s%s.%s",
            clients,
            mnist.train().size(),
            nonIid ? " (non-IID)" : "",
            dropout,
            seed,
            plan.survivors(),
            plan.colluders(),
            plan.design(),
            keys.name().toLowerCase(Locale.ROOT),
            packing.packed ? ", packed" : "",
            privacy.map(MnistDemo::describe).orElse(""));
    console.println(settings);
    Outcome secure =
        keys == Keys.PADS
            ? onPads(experiment, strategy, plan)
            : experiment.run(
                strategy,
                client -> SecureAggregationMod.create(),
                plan.design() == Design.PAIRWISE ? dropouts::faultAtFirstMessage : dropouts::fault,
                round -> print("secure", round));
    Report report =
        new Report(
            settings,
            clients,
            secure,
            reports.get(reports.size() - 1).epsilon(),
            compare ? comparisons(experiment, privacy) : Map.of());
    report.summary().forEach((name, value) -> console.printf("%-18s %s%n", name, value));
    if (out != null) {
      report.write(out);
      console.println("Wrote the model, results.json and report.html to " + out);
    }
    if (secure.completedRounds() == 0) {
      throw new IOException("no round completed; lower --dropout or --survivors");
    }
    return 0;
  }

  private static String describe(Privacy privacy) {
    return String.format(
        Locale.ROOT,
        " Epsilon %s at delta %s: clipping norm %s, noise multiplier %.3f.",
        privacy.epsilon(),
        privacy.delta(),
        privacy.clipNorm(),
        privacy.noiseMultiplier());
  }

  private Map<String, Outcome> comparisons(Experiment experiment, Optional<Privacy> privacy) {
    Map<String, Outcome> runs = new LinkedHashMap<>();
    runs.put("plain", experiment.plain(round -> print("plain ", round)));
    if (privacy.isPresent()) {
      OtherNoise other = new OtherNoise(privacy.get());
      runs.put(
          "trusted",
          experiment.run(
              other.trustedServer(), client -> other.clipping(), round -> print("trusted", round)));
      runs.put(
          "local",
          experiment.run(
              Experiment.fedAvg(), client -> other.noising(), round -> print("local ", round)));
    }
    return runs;
  }

  private SecureAggregation strategy(Optional<Privacy> privacy, Consumer<RoundReport> listener) {
    SecureAggregation.Builder builder = scheme.strategy(Experiment.fedAvg()).listener(listener);
    if (oneExchange) {
      builder.oneExchange();
    } else if (scheme.design == null && keys == Keys.PADS) {
      // The coded design has no pads.
      builder.design(Design.COMPACT);
    }
    privacy.ifPresent(builder::privacy);
    return (packing.packed ? builder.packed() : builder).build();
  }

  private Mnist load() throws IOException {
    if (!download) {
      if (!mirrors.isEmpty()) {
        throw new IllegalArgumentException("--mirror needs --download");
      }
      return data == null ? Mnist.bundled() : Mnist.read(data);
    }
    Path cache =
        data == null
            ? Path.of(System.getProperty("user.home"), ".cache", "groupsecagg", "mnist")
            : data;
    new Downloader(mirrors.isEmpty() ? Downloader.MNIST_MIRRORS : mirrors)
        .fetch(Downloader.MNIST_SHA256, cache);
    return Mnist.read(cache);
  }

  private Outcome onPads(Experiment experiment, Strategy strategy, Plan plan) throws IOException {
    console.println("Each client makes its pads and hands its peers their files.");
    int parameters = Math.toIntExact(Network.create(seed).numParams());
    try (PadRehearsal pads = new PadRehearsal()) {
      pads.make(
          Pads.maker(clients, rounds + PadRehearsal.SPARE_ROUNDS, parameters)
              .design(plan.design())
              .survivors(plan.survivors())
              .colluders(plan.colluders()),
          clients);
      return experiment.run(strategy, pads::mod, round -> print("secure", round));
    }
  }

  private void print(String run, Outcome.Round round) {
    String dropped =
        round.dropped().entrySet().stream()
            .map(entry -> entry.getKey() + " in " + entry.getValue())
            .collect(Collectors.joining(", "));
    console.printf(
        Locale.ROOT,
        "%s round %2d  accuracy %5.2f%%  upload %3.0f kB  %5.2f s  dropped: %s%s%n",
        run,
        round.number(),
        100 * round.accuracy(),
        round.upload() / 1e3,
        round.seconds(),
        dropped.isEmpty() ? "none" : dropped,
        round.failure().map(reason -> "  SKIPPED: " + reason).orElse(""));
  }
}
