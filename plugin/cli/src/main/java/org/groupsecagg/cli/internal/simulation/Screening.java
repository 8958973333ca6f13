package org.groupsecagg.cli.internal.simulation;

import static org.groupsecagg.core.ErrorCode.SCHEMA_MISMATCH;
import static org.groupsecagg.core.ErrorCode.UNUSABLE_UPDATE;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.TensorType;
import org.groupsecagg.flower.internal.Text;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.RoundReport;

/**
 * Leaves out of every group a client that has NaN or a new infinity in any, or other tensors than
 * most.
 */
final class Screening implements Participation {
  private final SavedModels models;
  private final Settings settings;
  private final List<Integer> cohort;
  private final Map<String, TensorType> tensors;
  private final Map<Long, RoundReport.Dropout> unusable = new TreeMap<>();

  Screening(SavedModels models, Settings settings) {
    this.models = models;
    this.settings = settings;
    // A client with no examples sits the round out, so it has no say in the layout.
    cohort =
        Layouts.commonest(
            IntStream.range(0, models.count()).filter(k -> settings.examples().get(k) > 0),
            k -> Layouts.kinds(models.layout(k)));
    tensors = cohort.isEmpty() ? Map.of() : sumOf(cohort);
    for (int k = 0; k < models.count(); k++) {
      Optional<String> difference = Layouts.difference(models.layout(k), tensors);
      if (difference.isPresent() && settings.examples().get(k) > 0) {
        leaveOut(k, SCHEMA_MISMATCH, difference.get() + "; use the same architecture everywhere");
      }
    }
  }

  @Override
  public Map<String, TensorType> tensors() {
    return tensors;
  }

  @Override
  public void inspect(SavedModels.Tensors group) {
    for (int k : usable()) {
      try {
        Models.checkFinite(group.clients().get(k), group.start());
      } catch (IllegalArgumentException e) {
        leaveOut(k, UNUSABLE_UPDATE, String.valueOf(e.getMessage()));
      }
    }
  }

  private void leaveOut(int client, ErrorCode code, String reason) {
    double share =
        settings.examples().get(client)
            / settings.examples().stream().mapToDouble(count -> count).sum();
    String text =
        Checks.text(
            "%s (the average lacks its %.0f%% of the examples)",
            Text.printable(reason), 100 * share);
    unusable.put((long) client, new RoundReport.Dropout(Exchange.TRAIN, text, code));
  }

  private List<Integer> usable() {
    return cohort.stream().filter(k -> !unusable.containsKey((long) k)).toList();
  }

  @Override
  public Settings decide(Summary summary) {
    unusable.forEach(summary::leaveOut);
    return settings.without(unusable.keySet());
  }

  @Override
  public Map<String, TensorType> layout() {
    return usable().isEmpty() ? tensors : sumOf(usable());
  }

  private Map<String, TensorType> sumOf(List<Integer> clients) {
    return Layouts.ofSum(
        clients.stream().map(models::layout).toList(), models.startLayout().keySet());
  }

  @Override
  public List<ArrayRecord> replies(SavedModels.Tensors group) {
    return group.clients();
  }
}
