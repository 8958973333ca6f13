package org.groupsecagg.demo;

import static java.util.Objects.requireNonNullElse;

import java.util.Optional;
import org.groupsecagg.core.Privacy;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The demo's flags for differential privacy. */
final class NoiseOptions {
  @Option(
      names = "--epsilon",
      paramLabel = "E",
      description =
          "Adds noise inside the sum, so that the whole run spends this much. Needs many clients.")
  @Nullable Double epsilon;

  @Option(names = "--delta", paramLabel = "D", description = "With --epsilon. Default: 1e-5.")
  @Nullable Double delta;

  @Option(
      names = "--clip-norm",
      paramLabel = "C",
      description = "With --epsilon: the largest L2 norm of an update. Default: 0.5.")
  @Nullable Double clipNorm;

  Optional<Privacy> privacy(int rounds) {
    if (epsilon != null) {
      return Optional.of(
          Privacy.budget(
              requireNonNullElse(clipNorm, 0.5), epsilon, requireNonNullElse(delta, 1e-5), rounds));
    }
    if (delta != null || clipNorm != null) {
      throw new IllegalArgumentException("--delta and --clip-norm need --epsilon");
    }
    return Optional.empty();
  }
}
