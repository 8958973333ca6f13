package org.groupsecagg.cli.internal.simulation;

import java.io.IOException;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import me.tongfei.progressbar.DelegatingProgressBarConsumer;
import me.tongfei.progressbar.ProgressBar;
import me.tongfei.progressbar.ProgressBarBuilder;
import me.tongfei.progressbar.ProgressBarStyle;

/** Shows a pass over a model in whole lines, which read as well in a log as on a terminal. */
final class Progress {
  private static final int WIDTH = 100;
  private static final int INTERVAL_MILLIS = 10_000;
  private static final int MILLION = 1_000_000;

  interface Step {
    void take(Group group) throws IOException;
  }

  private Progress() {}

  /** The bar draws itself twice as it closes. */
  private static Consumer<String> withoutRepeats(Consumer<String> lines) {
    AtomicReference<String> last = new AtomicReference<>("");
    return line -> {
      if (!line.equals(last.getAndSet(line))) {
        lines.accept(line.strip());
      }
    };
  }

  static void forEach(String task, List<Group> groups, Consumer<String> lines, Step step)
      throws IOException {
    long parameters = groups.stream().mapToLong(Group::parameters).sum();
    boolean inMillions = parameters >= 10L * MILLION;
    try (ProgressBar bar =
        new ProgressBarBuilder()
            .setTaskName(task)
            .setInitialMax(parameters)
            .setUnit(inMillions ? "M parameters" : " parameters", inMillions ? MILLION : 1)
            .setStyle(ProgressBarStyle.ASCII)
            .setUpdateIntervalMillis(INTERVAL_MILLIS)
            .setConsumer(new DelegatingProgressBarConsumer(withoutRepeats(lines), WIDTH))
            .build()) {
      for (Group group : groups) {
        step.take(group);
        bar.stepBy(group.parameters());
      }
    }
  }
}
