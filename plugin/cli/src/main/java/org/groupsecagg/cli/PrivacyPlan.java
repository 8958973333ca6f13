package org.groupsecagg.cli;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Function;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The part of {@code groupsecagg plan} that shows what noise buys and costs. */
final class PrivacyPlan {
  /** Rules of thumb: the noise in each parameter of the average, in clipping norms, and clients. */
  private static final double MOST_USEFUL_NOISE = 0.1;

  private static final int FEWEST_USEFUL_CLIENTS = 10;

  @Mixin PrivacyOptions options = new PrivacyOptions();

  @Option(
      names = "--rounds",
      paramLabel = "R",
      description = "With noise: the rounds that a client takes part in. Default: 1.")
  @Nullable Integer rounds;

  /** Returns the entries for the JSON, which are none without noise. */
  Map<String, Object> facts(int clients, Plan plan) {
    int count = requireNonNullElse(rounds, 1);
    Checks.argument(count >= 1, "rounds must be at least 1, got %d", count);
    Privacy privacy = options.privacy(count);
    Map<String, Object> facts = new LinkedHashMap<>();
    if (privacy == null) {
      Checks.argument(rounds == null, "--rounds needs noise; add --noise-multiplier or --epsilon");
      return facts;
    }
    double z = privacy.noiseMultiplier();
    double share = z / Math.sqrt(plan.survivors() - plan.colluders());
    double inAverage = share / Math.sqrt(clients);
    facts.put("epsilon", Accountant.epsilon(count * Accountant.cost(z), options.delta()));
    facts.put("delta", options.delta());
    facts.put("rounds", count);
    facts.put("noiseMultiplier", z);
    facts.put("clipNorm", privacy.clipNorm());
    facts.put("clientNoise", share * privacy.clipNorm());
    facts.put("averageNoise", inAverage * privacy.clipNorm());
    String remedy =
        "; use more clients, or add per-example noise in local training instead, such as Opacus,"
            + " under the mask";
    if (inAverage > MOST_USEFUL_NOISE) {
      facts.put("warning", "the noise swamps the update" + remedy);
    } else if (z < Accountant.LEAST_NOISE) {
      facts.put("warning", "a noise multiplier below 0.1 guarantees nothing; raise it");
    } else if (clients < FEWEST_USEFUL_CLIENTS) {
      facts.put(
          "warning", "with so few clients, noise for a useful epsilon swamps the update" + remedy);
    }
    return facts;
  }

  void describe(int clients, Plan plan, Subcommand out) {
    Map<String, Object> facts = facts(clients, plan);
    if (facts.isEmpty()) {
      return;
    }
    Function<String, Object> fact = key -> requireNonNull(facts.get(key));
    out.row(
        "privacy",
        "epsilon %.4f at delta %s after %,d rounds, for each client's whole data",
        fact.apply("epsilon"),
        fact.apply("delta"),
        fact.apply("rounds"));
    out.row(
        "noise",
        "multiplier %s at a clipping norm of %s",
        fact.apply("noiseMultiplier"),
        fact.apply("clipNorm"));
    out.row(
        "noise a parameter",
        "%.3g from each client, %.3g in the average of all",
        fact.apply("clientNoise"),
        fact.apply("averageNoise"));
    if (facts.containsKey("warning")) {
      out.row("warning", "%s", fact.apply("warning"));
    }
  }
}
