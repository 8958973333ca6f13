package org.groupsecagg.cli.internal.simulation;

import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.encoding.Quantiser;
import org.groupsecagg.core.internal.privacy.Accountant;
import org.groupsecagg.flower.DType;
import org.groupsecagg.strategy.RoundReport;

/** What a simulation found, over all its groups. */
public final class Summary {
  private final Map<Long, RoundReport.Dropout> dropouts = new LinkedHashMap<>();
  private final Map<Long, String> noiseAlone = new LinkedHashMap<>();
  private final Set<String> warnings = new LinkedHashSet<>();
  private final Map<DType, Double> errors = new EnumMap<>(DType.class);
  private final Map<Long, Long> uploads = new HashMap<>();
  private List<Long> survivors = List.of();
  private int groups;
  private int refined;
  private int rounds;
  private long parameters;
  private long downloaded;
  private double errorBound;
  private double roundingSquares;

  /** Notes a client whose update cannot be used, before any round. */
  void leaveOut(long client, RoundReport.Dropout why) {
    dropouts.put(client, why);
  }

  /** Notes such a client in a simulation with noise, where it stays in the sum. */
  void sendNoiseAlone(long client, String reason) {
    noiseAlone.put(client, reason);
  }

  /** Notes what the operator should know of a round, even of one that failed. */
  void addWarnings(RoundReport report) {
    report.dropouts().forEach(dropouts::putIfAbsent);
    warnings.addAll(report.warnings());
  }

  /** Adds the figures of a group that was averaged. */
  void add(Outcome outcome, PlainAverage plain) {
    RoundReport report = outcome.report();
    survivors = report.survivors();
    groups++;
    refined += report.refined() ? 1 : 0;
    rounds = Math.max(rounds, outcome.rounds());
    parameters += outcome.mean().parameters();
    outcome.uploads().forEach((client, bytes) -> uploads.merge(client, bytes, Long::sum));
    downloaded += outcome.downloaded();
    errorBound = Math.max(errorBound, report.errorBound());
    double step = report.errorBound() / Quantiser.errorBound(survivors.size()) * survivors.size();
    roundingSquares += step * step * (double) outcome.mean().parameters();
    outcome
        .mean()
        .asMap()
        .forEach(
            (name, array) ->
                plain
                    .error(name, array)
                    .ifPresent(error -> errors.merge(array.dtype(), error, Math::max)));
  }

  public Map<Long, RoundReport.Dropout> dropouts() {
    return dropouts;
  }

  /** Returns the clients that sent noise and no update, and why. */
  public Map<Long, String> noiseAlone() {
    return noiseAlone;
  }

  public Set<String> warnings() {
    return warnings;
  }

  List<Long> survivors() {
    return survivors;
  }

  /**
   * Returns the epsilon of the whole average. A round's noise pays for the rounding of its own
   * values, which lengthens an update by under one step in each. The rounding of several groups
   * together is not paid for, so it is counted here as a longer update.
   */
  public double epsilon(Privacy privacy, double delta) {
    double rounding = groups == 1 ? 0 : Math.sqrt(roundingSquares) / privacy.clipNorm();
    return Accountant.epsilon(Accountant.cost(privacy.noiseMultiplier() / (1 + rounding)), delta);
  }

  /** Returns the rows of the table to print, as pairs of a name and a text. */
  public List<Map.Entry<String, String>> rows(
      int clients, Optional<Privacy> privacy, double delta) {
    List<Map.Entry<String, String>> rows = new ArrayList<>();
    rows.add(
        row("averaged", "%d of %d clients, %,d parameters", survivors.size(), clients, parameters));
    if (groups > 1) {
      rows.add(
          row(
              "groups",
              "%d, each in a secure round of its own; the traffic counts every round's keys",
              groups));
    }
    if (rounds > 1) {
      rows.add(
          row(
              "rounds",
              "%s%d, for the ranges to settle; the figures are of the last",
              groups > 1 ? "up to " : "",
              rounds));
    }
    if (refined > 0) {
      rows.add(
          row(
              "refined",
              "the sum was taken twice%s, and the traffic counts both; steady training takes it"
                  + " once",
              groups > 1 ? " in " + refined + " of the groups" : ""));
    }
    rows.add(
        privacy
            .map(
                noise ->
                    row(
                        "privacy",
                        "epsilon %.4g at delta %s, for clipping norm %s and noise multiplier %.4g",
                        epsilon(noise, delta),
                        delta,
                        noise.clipNorm(),
                        noise.noiseMultiplier()))
            .orElseGet(
                () ->
                    row(
                        "error bound",
                        "%.2e for each float, before rounding to its type",
                        errorBound)));
    errors.forEach(
        (dtype, error) ->
            rows.add(
                row(
                    "largest error",
                    "%.2e in %s, against the plain float64 average",
                    error,
                    dtype)));
    long largest = Collections.max(uploads.values());
    rows.add(
        row(
            "upload a client",
            "%,d bytes (%.2f a parameter)",
            largest,
            (double) largest / Math.max(1, parameters)));
    rows.add(
        row(
            "traffic in all",
            "%,d bytes up, %,d bytes down",
            uploads.values().stream().mapToLong(i -> i).sum(),
            downloaded));
    return rows;
  }

  private static Map.Entry<String, String> row(String name, String format, Object... values) {
    return Map.entry(name, Checks.text(format, values));
  }
}
