package org.groupsecagg.cli;

import static java.util.Objects.requireNonNullElse;

import org.groupsecagg.core.Privacy;
import org.groupsecagg.core.internal.Checks;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that ask for differential privacy. */
final class PrivacyOptions {
  @Option(
      names = "--clip-norm",
      paramLabel = "C",
      description = "With noise: the largest L2 norm of a client's update. Default: 1.")
  @Nullable Double clipNorm;

  @Option(
      names = "--noise-multiplier",
      paramLabel = "Z",
      description = "Adds noise to the sum, with a standard deviation of Z clipping norms.")
  @Nullable Double noiseMultiplier;

  @Option(
      names = "--epsilon",
      paramLabel = "E",
      description = "Adds the least noise with which all the rounds stay within this budget.")
  @Nullable Double epsilon;

  @Option(
      names = "--delta",
      paramLabel = "D",
      description = "The delta at which epsilon is stated. Default: 1e-5.")
  @Nullable Double delta;

  /** Returns the setting for a run of so many rounds, or null if no flag asks for one. */
  @Nullable Privacy privacy(int rounds) {
    Checks.argument(
        noiseMultiplier == null || epsilon == null,
        "give --noise-multiplier or --epsilon, not both, since each decides the other");
    double norm = requireNonNullElse(clipNorm, 1.0);
    if (noiseMultiplier != null) {
      return Privacy.of(norm, noiseMultiplier);
    }
    if (epsilon != null) {
      return Privacy.budget(norm, epsilon, delta(), rounds);
    }
    Checks.argument(
        clipNorm == null && delta == null,
        "--clip-norm and --delta need noise; add --noise-multiplier or --epsilon");
    return null;
  }

  double delta() {
    return requireNonNullElse(delta, 1e-5);
  }
}
