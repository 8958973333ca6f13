package org.groupsecagg.cli;

import static java.util.Objects.requireNonNullElse;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.groupsecagg.cli.internal.options.PackingOption;
import org.groupsecagg.cli.internal.options.SchemeOptions;
import org.groupsecagg.cli.internal.simulation.Group;
import org.groupsecagg.cli.internal.simulation.SavedModels;
import org.groupsecagg.cli.internal.simulation.Settings;
import org.groupsecagg.cli.internal.simulation.Simulation;
import org.groupsecagg.cli.internal.simulation.Summary;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.SecureAggregationException;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.flower.internal.files.ModelWriter;
import org.groupsecagg.strategy.Exchange;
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
  @Parameters(
      arity = "1..*",
      paramLabel = "MODEL",
      description =
          "One .npz, .npy or .safetensors file for each client, or a sharded model's index or"
              + " folder. Clients count from 0.")
  List<Path> files = new ArrayList<>();

  @Option(
      names = "--out",
      required = true,
      paramLabel = "FILE",
      description =
          "Where to write the average. Its name decides the format. A folder, such as mean/, or a"
              + " .safetensors.index.json gets shards.")
  String out = "";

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

  @Option(
      names = "--round-parameters",
      paramLabel = "N",
      description =
          "Streams a model of more parameters, in groups of at most N. Default: 16,777,216, or what"
              + " the heap holds.")
  @Nullable Long roundParameters;

  @Override
  void run() throws IOException {
    Settings settings = settings();
    long most = requireNonNullElse(roundParameters, Group.defaultParameters(files.size()));
    Checks.argument(most > 0, "--round-parameters must be at least 1, got %d", most);
    // A Path forgets a closing slash, which is how a folder that does not yet exist is named.
    Path target =
        ModelWriter.target(
            out.endsWith("/") || out.endsWith(File.separator)
                ? ModelWriter.indexIn(Path.of(out))
                : Path.of(out));
    Summary summary = new Summary();
    try (SavedModels models = SavedModels.open(files, global)) {
      for (Path file : models.protectedFiles()) {
        Checks.argument(
            !Files.exists(target) || !Files.isSameFile(file, target),
            "--out would overwrite the model %s; choose another name",
            file);
      }
      Interruptible.run(
          () -> new Simulation(models, settings, summary).writeAverage(target, most, this::note));
    } catch (Simulation.Skipped skipped) {
      throw new SecureAggregationException(Flags.failure(skipped.report()));
    } finally {
      warnOf(summary);
    }
    settings
        .privacy()
        .filter(
            privacy ->
                summary.epsilon(privacy, noise.delta())
                    > Math.max(privacy.epsilon(), privacy.epsilonAfter(1)))
        .ifPresent(
            privacy ->
                warn(
                    "epsilon passes --epsilon by the rounding of several groups; one round, with a"
                        + " larger --round-parameters, stays within it"));
    summary
        .rows(files.size(), settings.privacy(), noise.delta())
        .forEach(row -> row(row.getKey(), "%s", row.getValue()));
    row("wrote", "%s", target);
  }

  private void warnOf(Summary summary) {
    summary
        .dropouts()
        .forEach(
            (client, lost) ->
                warn("%s dropped in %s: %s", client(client), lost.exchange(), lost.reason()));
    summary
        .noiseAlone()
        .forEach((client, reason) -> warn("%s sends noise alone: %s", client(client), reason));
    summary.warnings().forEach(warning -> warn("%s", warning));
  }

  private String client(long index) {
    return "client " + index + " (" + Text.printable(files.get((int) index).toString()) + ")";
  }

  private Settings settings() {
    Checks.argument(files.size() >= 2, "a sum of one client hides nothing; give 3 or more models");
    Optional<Privacy> privacy = Optional.ofNullable(noise.privacy(1));
    SecureAggregation.Builder server = scheme.strategy().timeout(Duration.ofHours(1));
    SecureAggregationMod.Builder mod = SecureAggregationMod.builder();
    Optional.ofNullable(range).ifPresent(server::range);
    Optional.ofNullable(tolerance).ifPresent(server::tolerance);
    privacy.ifPresent(server::privacy);
    if (packing.packed) {
      server.packed();
    }
    if (strict) {
      server.strict();
    }
    if (allowTwoClients) {
      server.allowTwoClients();
      mod.allowTwoClients();
    }
    server.build().plan(files.size());
    return new Settings(server, mod, weights(privacy.isPresent()), drops(), range != null, privacy);
  }

  private List<Double> weights(boolean addsNoise) {
    Checks.argument(
        examples.isEmpty() || examples.size() == files.size(),
        "--examples has %d counts for %d models; give one for each",
        examples.size(),
        files.size());
    if (!examples.isEmpty() && addsNoise) {
      warn("with noise all clients weigh the same, so --examples has no effect");
    }
    if (examples.isEmpty() || addsNoise) {
      return Collections.nCopies(files.size(), 1.0);
    }
    for (double count : examples) {
      Checks.argument(
          count >= 0 && count <= Limits.EXAMPLES,
          "an example count must be 0 to %d, got %s; fix --examples",
          Limits.EXAMPLES,
          count);
    }
    return examples;
  }

  private Map<Long, Exchange> drops() {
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
    return drops;
  }
}
