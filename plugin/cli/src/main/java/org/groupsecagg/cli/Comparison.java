package org.groupsecagg.cli;

import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.designs.Choice;
import org.groupsecagg.core.internal.designs.Cost;
import org.groupsecagg.core.internal.encoding.TensorSizes;
import org.jspecify.annotations.Nullable;

/** The compact and coded designs side by side at one setting, and the one that a round takes. */
final class Comparison {
  private final Choice choice;
  private final Plan chosen;
  private final Map<Design, Object> facts = new LinkedHashMap<>();
  private final Map<String, String> rows = new LinkedHashMap<>();

  /** Takes U and T from {@code settled}. The parameters take up {@code values} symbols. */
  Comparison(Plan settled, int clients, @Nullable Design named, long parameters, long values) {
    int survivors = settled.survivors();
    int colluders = settled.colluders();
    choice =
        named == null
            ? Choice.of(clients, survivors, colluders, TensorSizes.symbols(values, 1))
            : new Choice(named, "it was named, by --design or --group-size");
    Map<Design, Plan> plans = new EnumMap<>(Map.of(settled.design(), settled));
    int answers = settled.design() == Design.PAIRWISE ? clients - 1 : settled.pieces() + colluders;
    for (Design design : List.of(Design.COMPACT, Design.CODED)) {
      try {
        plans.computeIfAbsent(design, d -> Plan.of(d, clients, survivors, colluders));
      } catch (IllegalArgumentException refused) {
        String reason = String.valueOf(refused.getMessage());
        facts.put(design, new TreeMap<>(Map.of("feasible", false, "reason", reason)));
        rows.put(design + " cost", "refused: " + reason);
        continue;
      }
      Plan plan = plans.getOrDefault(design, settled);
      Cost cost =
          design == Design.CODED
              ? Cost.coded(clients, answers, colluders)
              : Cost.compact(clients, answers, colluders);
      add(plan, cost, parameters, values);
    }
    chosen = plans.getOrDefault(choice.design(), settled);
    rows.put("choice", choice.design() + ": " + choice.reason());
  }

  private void add(Plan plan, Cost cost, long parameters, long values) {
    long upload = plan.uploadBytes(values);
    double operations = plan.relativeCost() * values / parameters;
    facts.put(
        plan.design(),
        new TreeMap<>(
            Map.of(
                "feasible",
                true,
                "uploadBytes",
                upload,
                "relativeCost",
                operations,
                "estimatedMillisPerMillionSymbols",
                cost.millis())));
    rows.put(
        plan.design() + " cost",
        Checks.text(
            "%.2f bytes and %.1f operations a parameter; about %,.0f ms to compute and upload a"
                + " million symbols",
            (double) upload / parameters, operations, cost.millis()));
  }

  Plan chosen() {
    return chosen;
  }

  Map<String, Object> facts() {
    return new TreeMap<>(Map.of("choice", choice.reason(), "designs", facts));
  }

  Map<String, String> rows() {
    return rows;
  }
}
