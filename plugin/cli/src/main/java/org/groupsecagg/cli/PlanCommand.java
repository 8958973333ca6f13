package org.groupsecagg.cli;

import static org.groupsecagg.core.ErrorCode.UNKNOWN;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.TreeMap;
import org.groupsecagg.cli.internal.options.PackingOption;
import org.groupsecagg.cli.internal.options.SchemeOptions;
import org.groupsecagg.core.Audit;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.Subsets;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code groupsecagg plan}. */
@Command(
    name = "plan",
    description = "Shows what a setting costs, and audits or exports its coefficients.")
final class PlanCommand extends Subcommand {
  private static final Gson GSON =
      new GsonBuilder().setPrettyPrinting().disableHtmlEscaping().create();

  @Option(
      names = "--clients",
      required = true,
      paramLabel = "K",
      description = "Clients in a round.")
  int clients;

  @Mixin SchemeOptions scheme = new SchemeOptions();

  @Option(
      names = "--group-size",
      paramLabel = "S",
      description =
          "The most clients that can share a key. Default: K-U+1, the fewest that reach the best"
              + " rates.")
  @Nullable Integer groupSize;

  @Option(
      names = "--parameters",
      paramLabel = "L",
      description = "The model's size. Default: 1,000,000.")
  long parameters = 1_000_000;

  @Mixin PackingOption packing = new PackingOption();

  @Option(
      names = "--audit",
      description = "Runs the rank check of encodability, decodability and secrecy.")
  boolean audit;

  @Option(names = "--export", paramLabel = "FILE", description = "Writes the coefficients as JSON.")
  @Nullable Path export;

  @Mixin PrivacyPlan privacy = new PrivacyPlan();

  @Option(names = "--json", description = "Prints JSON.")
  boolean json;

  @Override
  void run() throws IOException {
    Checks.argument(
        parameters >= 1 && parameters <= Limits.PARAMETERS,
        "parameters must be 1 to %d, got %d",
        Limits.PARAMETERS,
        parameters);
    // A group size asks about groupwise keys.
    Design named = scheme.design == null && groupSize != null ? Design.COMPACT : scheme.design;
    Checks.argument(
        (named != Design.CODED && named != Design.PAIRWISE) || groupSize == null,
        "the %s design has no groupwise keys; leave out --group-size, or use another design",
        String.valueOf(named));
    // The coded design serves every setting, so it can always settle the defaults.
    Plan settled = scheme.plan(clients, named == null ? Design.CODED : named);
    Comparison designs = new Comparison(settled, clients, named, parameters, values());
    Plan plan = designs.chosen();
    checkGroupSize(plan);
    Map<String, Object> facts = json ? facts(plan, designs) : new HashMap<>();
    facts.putAll(privacy.facts(clients, plan));
    if (!json) {
      describe(plan);
      designs.rows().forEach((name, text) -> row(name, "%s", text));
      privacy.describe(clients, plan, this);
    }
    Audit result = audit ? plan.audit() : null;
    if (result != null) {
      facts.put(
          "audit",
          new TreeMap<>(
              Map.of(
                  "passed",
                  result.passed(),
                  "exhaustive",
                  result.exhaustive(),
                  "clientsChecked",
                  result.clientsChecked(),
                  "decodingCases",
                  result.decodingCases(),
                  "secrecyCases",
                  result.secrecyCases())));
    }
    if (json) {
      print("%s", GSON.toJson(facts));
    } else if (result != null) {
      row(
          "audit",
          "%s on %s: %,d sets of answers, %,d pairs of survivors and colluders, the keys of %d"
              + " clients",
          result.passed() ? "passed" : "FAILED",
          result.exhaustive() ? "every case" : "samples",
          result.decodingCases(),
          result.secrecyCases(),
          result.clientsChecked());
      if (result.passed() && plan.design() == Design.PAIRWISE) {
        row("control", "a ring that is one neighbour short leaks, as it must");
      }
    }
    if (export != null) {
      CoefficientFile.write(plan, clients, export);
    }
    if (result != null && !result.passed()) {
      throw Checks.refusal(UNKNOWN, "the audit failed: %s", result.failure().orElseThrow());
    }
  }

  /** Returns how many symbols the parameters take. */
  private long values() {
    return packing.packed ? (parameters + 1) / 2 : parameters;
  }

  private double relativeCost(Plan plan) {
    return plan.relativeCost() * values() / parameters;
  }

  /** Returns how many coded shares a client sends. */
  private int shares(Plan plan) {
    return plan.design() == Design.CODED ? clients - plan.pieces() - plan.colluders() : 0;
  }

  private void checkGroupSize(Plan plan) {
    if (groupSize == null) {
      return;
    }
    Checks.argument(
        groupSize >= 1 && groupSize <= clients,
        "the group size must be 1 to %d, got %d",
        clients,
        groupSize);
    if (groupSize >= plan.groupSize()) {
      return;
    }
    Map<String, Object> facts =
        new TreeMap<>(Map.of("feasible", false, "smallestGroupSize", plan.groupSize()));
    String reason =
        "with groups of 1 no two clients share a key, so secure aggregation is impossible";
    if (groupSize > 1) {
      double keys = Subsets.count(clients - 1, groupSize - 1);
      facts.put("firstRoundLowerBound", 1 + 1 / (keys - 1));
      reason =
          Checks.text(
              "by the paper's Theorem 2, groups of 2 to K-U = %d cannot reach the best rates: with"
                  + " S = %d the first round needs a rate of at least 1 + 1/(C(%d,%d) - 1) = %.6f,"
                  + " above 1, and no scheme is given for it",
              clients - plan.survivors(),
              groupSize,
              clients - 1,
              groupSize - 1,
              1 + 1 / (keys - 1));
    }
    if (json) {
      facts.put("reason", reason);
      print("%s", GSON.toJson(facts));
    }
    throw new IllegalArgumentException(
        reason + "; the smallest group size that works is " + plan.groupSize());
  }

  private Map<String, Object> facts(Plan plan, Comparison designs) {
    Map<String, Object> facts = new LinkedHashMap<>();
    facts.put("feasible", true);
    facts.put("clients", clients);
    facts.put("survivors", plan.survivors());
    facts.put("colluders", plan.colluders());
    facts.put("design", plan.design().toString());
    facts.put("regime", plan.regime());
    facts.put("groupSize", plan.groupSize());
    facts.put("keys", plan.keys());
    facts.put("firstRoundRate", 1 + (double) shares(plan) / plan.pieces());
    facts.put("firstRoundLowerBound", 1.0);
    boolean answers = plan.design() != Design.PAIRWISE;
    facts.put("secondRoundRate", answers ? 1.0 / plan.pieces() : 0);
    facts.put("secondRoundLowerBound", answers ? 1.0 / (plan.survivors() - plan.colluders()) : 0);
    facts.put("parameters", parameters);
    facts.put("uploadBytes", plan.uploadBytes(values()));
    facts.put("packed", packing.packed);
    facts.put("downloadBytes", plan.downloadBytes(values()));
    if (answers && plan.design() != Design.CODED) {
      facts.put("padBytesPerRound", plan.keyBytes(values()));
    }
    facts.put("relativeCost", relativeCost(plan));
    facts.putAll(designs.facts());
    return facts;
  }

  private void describe(Plan plan) {
    row(
        "setting",
        "clients %d, survivors %d, colluders %d",
        clients,
        plan.survivors(),
        plan.colluders());
    row("regime", "%s (%s design)", plan.regime(), plan.design());
    row(
        "keys",
        "%,d, each shared by %d clients%s",
        plan.keys(),
        plan.groupSize(),
        groupSize != null && groupSize > plan.groupSize()
            ? "; a group of " + groupSize + " splits its key among its subgroups"
            : "");
    row(
        "first-round rate",
        "1%s (lower bound 1)",
        shares(plan) == 0 ? "" : " + " + shares(plan) + "/" + plan.pieces() + " in coded shares");
    boolean pairwise = plan.design() == Design.PAIRWISE;
    row(
        "second-round rate",
        "%s",
        pairwise
            ? "0: no client answers"
            : "1/"
                + plan.pieces()
                + " (lower bound 1/"
                + (plan.survivors() - plan.colluders())
                + ")");
    row(
        "upload a client",
        "%,d bytes a round for %,d parameters (%.2f each)",
        plan.uploadBytes(values()),
        parameters,
        (double) plan.uploadBytes(values()) / parameters);
    if (plan.design() == Design.CODED) {
      row(
          "coded shares",
          "%d clients download up to %,d bytes each, which the server holds meanwhile",
          shares(plan),
          plan.downloadBytes(values()));
    } else if (!pairwise) {
      row("pad size", "%,d bytes a round, if pads are used", plan.keyBytes(values()));
    }
    row(
        "relative cost",
        "%.1f operations a parameter on a client (a one-time pad takes 2)",
        relativeCost(plan));
    if (pairwise) {
      row("note", "no dropout is tolerated: one lost client loses the round");
    } else if (plan.survivors() == clients) {
      row("note", "all must deliver a masked update, and the scheme for one dropout runs");
    }
    if (plan.survivors() < 3) {
      row("note", "training needs 3 survivors, or 2 with an explicit opt-in");
    }
  }
}
