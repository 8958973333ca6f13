package org.groupsecagg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.TreeMap;
import org.groupsecagg.core.Audit;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.scheme.Subsets;
import org.groupsecagg.flower.internal.AtomicFile;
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
  private static final long MOST_EXPORTED = 100_000_000;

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
  int parameters = 1_000_000;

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
    Plan plan = scheme.plan(clients);
    checkGroupSize(plan);
    Map<String, Object> facts = json ? facts(plan) : new HashMap<>();
    facts.putAll(privacy.facts(clients, plan));
    if (!json) {
      describe(plan);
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
    }
    if (export != null) {
      export(plan, export);
    }
    if (result != null && !result.passed()) {
      throw Checks.refusal("the audit failed: %s", result.failure().orElseThrow());
    }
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

  private Map<String, Object> facts(Plan plan) {
    Map<String, Object> facts = new LinkedHashMap<>();
    facts.put("feasible", true);
    facts.put("clients", clients);
    facts.put("survivors", plan.survivors());
    facts.put("colluders", plan.colluders());
    facts.put("design", scheme.design.toString());
    facts.put("regime", plan.regime());
    facts.put("groupSize", plan.groupSize());
    facts.put("keys", plan.keys());
    facts.put("firstRoundRate", 1.0);
    facts.put("firstRoundLowerBound", 1.0);
    facts.put("secondRoundRate", 1.0 / plan.pieces());
    facts.put("secondRoundLowerBound", 1.0 / (plan.survivors() - plan.colluders()));
    facts.put("parameters", parameters);
    facts.put("uploadBytes", plan.uploadBytes(parameters));
    facts.put("padBytesPerRound", plan.keyBytes(parameters));
    facts.put("relativeCost", plan.relativeCost());
    return facts;
  }

  private void describe(Plan plan) {
    row(
        "setting",
        "clients %d, survivors %d, colluders %d",
        clients,
        plan.survivors(),
        plan.colluders());
    row("regime", "%s (%s design)", plan.regime(), scheme.design);
    row(
        "keys",
        "%,d, each shared by %d clients%s",
        plan.keys(),
        plan.groupSize(),
        groupSize != null && groupSize > plan.groupSize()
            ? "; a group of " + groupSize + " splits its key among its subgroups"
            : "");
    row("first-round rate", "1 (lower bound 1)");
    row(
        "second-round rate",
        "1/%d (lower bound 1/%d)",
        plan.pieces(),
        plan.survivors() - plan.colluders());
    row(
        "upload a client",
        "%,d bytes a round for %,d parameters (%.2f each)",
        plan.uploadBytes(parameters),
        parameters,
        (double) plan.uploadBytes(parameters) / parameters);
    row("pad size", "%,d bytes a round, if pads are used", plan.keyBytes(parameters));
    row(
        "relative cost",
        "%.1f operations a parameter on a client (a one-time pad takes 2)",
        plan.relativeCost());
    if (plan.survivors() == clients) {
      row("note", "all must deliver a masked update, and the scheme for one dropout runs");
    }
    if (plan.survivors() < 3) {
      row("note", "training needs 3 survivors, or 2 with an explicit opt-in");
    }
  }

  private void export(Plan plan, Path file) throws IOException {
    long numbers =
        plan.subKeys().takeWhile(key -> key.owner() == 0).count() * clients * (clients + 1);
    Checks.argument(
        numbers <= MOST_EXPORTED,
        "the export would hold about %,d numbers, and the limit is %,d; export a smaller setting",
        numbers,
        MOST_EXPORTED);
    Gson compact = new Gson();
    AtomicFile.write(
        file,
        out -> {
          out.write(
              Checks.text(
"""
{"version":1,"field":%d,
"answerRows":%s,
"pieceRows":%s,
"subKeys":[\
""",
                      Plan.FIELD,
                      compact.toJson(plan.answerRows()),
                      compact.toJson(plan.pieceRows()))
                  .getBytes(UTF_8));
          for (Iterator<Plan.SubKey> keys = plan.subKeys().iterator(); keys.hasNext(); ) {
            out.write(
                ("\n" + compact.toJson(keys.next()) + (keys.hasNext() ? "," : "]}\n"))
                    .getBytes(UTF_8));
          }
        });
  }
}
