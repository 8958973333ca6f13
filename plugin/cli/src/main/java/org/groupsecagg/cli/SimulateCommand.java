package org.groupsecagg.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import org.groupsecagg.cli.internal.options.PackingOption;
import org.groupsecagg.cli.internal.options.SchemeOptions;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.internal.ModelFile;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;
import org.groupsecagg.strategy.SecureAggregation;
import org.groupsecagg.strategy.SecureAggregationMod;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code groupsecagg simulate}. */
@Command(
    name = "simulate",
    description =
        "Averages saved models with the real strategy and mod, and shows the error and the"
            + " traffic.")
final class SimulateCommand extends Subcommand {
  /** Ranges settle within three or four rounds, unless a dropout prevents every refinement. */
  private static final int MOST_ROUNDS = 8;

  @Parameters(
      arity = "1..*",
      paramLabel = "MODEL",
      description = "One .npz, .npy or .safetensors file for each client. Clients count from 0.")
  List<Path> files = new ArrayList<>();

  @Option(
      names = "--out",
      required = true,
      paramLabel = "FILE",
      description = "Where to write the average. Its name decides the format.")
  Path out = Path.of("");

  @Option(
      names = "--global",
      paramLabel = "FILE",
      description = "The model that the clients started from. Default: zeros.")
  @Nullable Path global;

  @Option(
      names = "--examples",
      split = ",",
      paramLabel = "N",
      description = "Each client's example count. Default: all equal.")
  List<Double> examples = new ArrayList<>();

  @Mixin SchemeOptions scheme = new SchemeOptions();

  @Mixin PackingOption packing = new PackingOption();

  @Mixin PrivacyOptions noise = new PrivacyOptions();

  @Option(
      names = "--range",
      paramLabel = "C",
      description = "Clips each change of a float to this size. Default: nothing is clipped.")
  @Nullable Double range;

  @Option(names = "--strict", description = "Refuses if anything is clipped.")
  boolean strict;

  @Option(
      names = "--tolerance",
      paramLabel = "E",
      description = "Abandons the round if rounding error could pass this. Default: 1e-6.")
  @Nullable Double tolerance;

  @Option(
      names = "--drop-first",
      split = ",",
      paramLabel = "I",
      description = "Clients that never deliver their masked update.")
  List<Long> dropFirst = new ArrayList<>();

  @Option(
      names = "--drop-second",
      split = ",",
      paramLabel = "I",
      description = "Clients that deliver it, and never answer.")
  List<Long> dropSecond = new ArrayList<>();

  @Option(
      names = "--allow-two-clients",
      description = "Allows a sum of two, in which each can compute the other's update.")
  boolean allowTwoClients;

  @Override
  void run() throws IOException {
    List<RoundReport> reports = new ArrayList<>();
    SecureAggregation.Builder server = strategy(reports::add);
    SecureAggregation strategy = server.build();
    strategy.plan(files.size());
    Simulation simulation = simulation();
    ArrayRecord start = global == null ? simulation.zeros() : ArrayRecord.load(global);
    SecureAggregationMod.Builder mod = SecureAggregationMod.builder();
    if (allowTwoClients) {
      mod.allowTwoClients();
    }
    ArrayRecord mean = simulation.round(strategy, mod.build(), start).arrays();
    while (needsAnother(reports, mean)) {
      // A new server keeps the ranges, and does not set aside a client that drops out every time.
      SecureAggregation next = server.build();
      next.restore(strategy.state());
      strategy = next;
      mean = simulation.round(strategy, mod.build(), start).arrays();
    }
    RoundReport report = reports.get(reports.size() - 1);
    warnOf(report);
    if (!report.completed()) {
      throw new SecureAggregationException(Flags.failure(report));
    }
    mean.save(out);
    describe(simulation, mean, reports);
  }

  /**
   * The inputs are at hand, so the ranges may settle as they would over rounds of training. That
   * takes more than one round to start packing, or if a dropout prevents a refinement.
   */
  private boolean needsAnother(List<RoundReport> reports, ArrayRecord mean) {
    RoundReport last = reports.get(reports.size() - 1);
    if (range == null) {
      return !last.settled() && reports.size() < MOST_ROUNDS;
    }
    // A set range is for floats. That of integers widens until they fit.
    return last.completed()
        && last.clipped().keySet().stream().anyMatch(name -> !mean.get(name).dtype().isFloat());
  }

  private void warnOf(RoundReport report) {
    report
        .dropouts()
        .forEach(
            (client, lost) ->
                warn(
                    "client %d (%s) dropped in %s: %s",
                    client,
                    Text.printable(files.get(client.intValue()).toString()),
                    lost.exchange(),
                    lost.reason()));

    report.warnings().forEach(warning -> warn("%s", warning));
  }

  private SecureAggregation.Builder strategy(Consumer<RoundReport> listener) {
    Checks.argument(files.size() >= 2, "a sum of one client hides nothing; give 3 or more models");

    SecureAggregation.Builder builder =
        scheme.strategy().listener(listener).timeout(Duration.ofHours(1));
    Optional.ofNullable(range).ifPresent(builder::range);
    Optional.ofNullable(tolerance).ifPresent(builder::tolerance);
    Optional.ofNullable(noise.privacy(1)).ifPresent(builder::privacy);
    if (packing.packed) {
      builder.packed();
    }
    if (strict) {
      builder.strict();
    }
    return allowTwoClients ? builder.allowTwoClients() : builder;
  }

  private Simulation simulation() throws IOException {
    Checks.argument(
        examples.isEmpty() || examples.size() == files.size(),
        "--examples has %d counts for %d models; give one for each",
        examples.size(),
        files.size());
    if (!examples.isEmpty() && noise.privacy(1) != null) {
      warn("with noise all clients weigh the same, so --examples has no effect");
      examples = List.of();
    }
    for (double count : examples) {
      Checks.argument(
          count >= 0 && count <= Limits.EXAMPLES,
          "an example count must be 0 to %d, got %s; fix --examples",
          Limits.EXAMPLES,
          count);
    }
    Map<Long, Exchange> drops = new HashMap<>();
    dropSecond.forEach(client -> drops.put(client, Exchange.UNMASK));
    dropFirst.forEach(client -> drops.put(client, Exchange.MASK));
    for (long client : drops.keySet()) {
      Checks.argument(
          client >= 0 && client < files.size(),
          "a dropped client must be 0 to %d, got %d",
          files.size() - 1,
          client);
    }
    Checks.argument(!Files.isDirectory(out), "%s is a folder; give --out a file name", out);
    ModelFile.checkName(out);
    List<ArrayRecord> models = new ArrayList<>();
    for (Path file : files) {
      models.add(ArrayRecord.load(file));
      Checks.argument(
          !Files.exists(out) || !Files.isSameFile(file, out),
          "--out would overwrite the model %s; choose another name",
          file);
    }
    return new Simulation(
        models, examples.isEmpty() ? Collections.nCopies(files.size(), 1.0) : examples, drops);
  }

  private void describe(Simulation simulation, ArrayRecord mean, List<RoundReport> reports) {
    RoundReport report = reports.get(reports.size() - 1);
    row(
        "averaged",
        "%d of %d clients, %,d parameters",
        report.survivors().size(),
        files.size(),
        mean.parameters());
    if (reports.size() > 1) {
      row("rounds", "%d, for the ranges to settle; the figures are of the last", reports.size());
    }
    if (report.refined()) {
      row(
          "refined",
          "the sum was taken twice, and the traffic counts both; steady training takes it once");
    }
    Privacy privacy = noise.privacy(1);
    if (privacy == null) {
      row("error bound", "%.2e for each float, before rounding to its type", report.errorBound());
    } else {
      row(
          "privacy",
          "epsilon %.4g at delta %s, for clipping norm %s and noise multiplier %.4g",
          Accountant.epsilon(Accountant.cost(privacy.noiseMultiplier()), noise.delta()),
          noise.delta(),
          privacy.clipNorm(),
          privacy.noiseMultiplier());
    }
    Map<DType, Double> errors = new EnumMap<>(DType.class);
    mean.asMap()
        .forEach(
            (name, array) ->
                simulation
                    .error(name, array, report.survivors())
                    .ifPresent(error -> errors.merge(array.dtype(), error, Math::max)));
    errors.forEach(
        (dtype, error) ->
            row("largest error", "%.2e in %s, against the plain float64 average", error, dtype));
    row(
        "upload a client",
        "%,d bytes (%.2f a parameter)",
        simulation.largestUpload(),
        (double) simulation.largestUpload() / Math.max(1, mean.parameters()));
    row(
        "traffic in all",
        "%,d bytes up, %,d bytes down",
        simulation.uploaded(),
        simulation.downloaded());
    row("wrote", "%s", out);
  }
}
