package org.groupsecagg.cli.internal.simulation;

import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.internal.TensorType;
import org.groupsecagg.flower.internal.files.ModelWriter;
import org.groupsecagg.strategy.RoundReport;

/**
 * Averages saved models into a file, which appears only if every round completes with the same
 * survivors.
 *
 * <p>A streamed model has a secure round for each group of tensors. A first pass leaves a client
 * with NaN, or with other tensors than most, out of every group. The traffic counts each group's
 * keys, where training would exchange them once. With noise, an update is clipped by its whole
 * norm, and epsilon also counts each group's rounding, so it can pass the budget slightly.
 */
public final class Simulation {
  private final SavedModels models;
  private final Settings settings;
  private final Summary summary;

  /** A round that was skipped. Its report says why. */
  public static final class Skipped extends RuntimeException {
    private static final long serialVersionUID = 1L;

    private final transient RoundReport report;

    private Skipped(RoundReport report) {
      this.report = report;
    }

    public RoundReport report() {
      return report;
    }
  }

  /** What is found goes into the summary, also if the simulation then fails. */
  public Simulation(SavedModels models, Settings settings, Summary summary) {
    this.models = models;
    this.settings = settings;
    this.summary = summary;
  }

  /**
   * Takes models of up to {@code roundParameters} in one round, and streams larger ones, with lines
   * of progress.
   */
  public void writeAverage(Path out, long roundParameters, Consumer<String> progress)
      throws IOException {
    if (models.mostParameters() <= roundParameters) {
      SavedModels.Tensors all = models.readAll();
      // Windows cannot replace the global model while it is open.
      models.close();
      average(settings, all, all.clients()).save(out);
    } else {
      stream(out, roundParameters, progress);
    }
  }

  private void stream(Path out, long roundParameters, Consumer<String> progress)
      throws IOException {
    Participation clients =
        settings.privacy().isPresent()
            ? new NormClipping(models, settings, settings.privacy().get())
            : new Screening(models, settings);
    Progress.forEach(
        "checking",
        Group.of(clients.tensors(), roundParameters),
        progress,
        group -> clients.inspect(models.read(group)));
    Settings rounds = clients.decide(summary);
    Map<String, TensorType> layout = clients.layout();
    ModelWriter.write(
        out,
        layout,
        sink -> {
          Progress.forEach(
              "averaging",
              Group.of(layout, roundParameters),
              progress,
              group -> {
                SavedModels.Tensors tensors = models.read(group);
                ArrayRecord mean = average(rounds, tensors, clients.replies(tensors));
                for (Group.Slice slice : group.slices()) {
                  sink.write(slice.tensor(), mean.get(slice.name()).data());
                }
              });
          models.close();
        });
  }

  private ArrayRecord average(
      Settings rounds, SavedModels.Tensors tensors, List<ArrayRecord> replies) {
    Outcome outcome = SecureRounds.average(rounds, replies, tensors.start());
    RoundReport report = outcome.report();
    summary.addWarnings(report);
    if (!report.completed()) {
      throw new Skipped(report);
    }
    // The first pass finds the usual faults. Any other must not give tensors of different clients.
    Checks.require(
        summary.survivors().isEmpty()
            || Set.copyOf(summary.survivors()).equals(Set.copyOf(report.survivors())),
        UNUSABLE_UPDATE,
        "some tensors were averaged over the clients %s and others over %s; mend or leave out the"
            + " model that dropped",
        summary.survivors().toString(),
        report.survivors().toString());
    summary.add(
        outcome, new PlainAverage(tensors.clients(), settings.examples(), report.survivors()));
    return outcome.mean();
  }
}
