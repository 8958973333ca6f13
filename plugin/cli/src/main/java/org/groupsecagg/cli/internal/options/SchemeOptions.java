package org.groupsecagg.cli.internal.options;

import java.util.Objects;
import java.util.Optional;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Strategy;
import org.groupsecagg.strategy.SecureAggregation;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that choose a scheme. Those not given keep the strategy's defaults. */
public final class SchemeOptions {
  @Option(
      names = "--survivors",
      paramLabel = "U",
      description = "Clients that must last through a round. Default: four fifths, and at least 3.")
  public @Nullable Integer survivors;

  @Option(
      names = "--colluders",
      paramLabel = "T",
      description =
          "Clients that may collude with the server. Default: 1, or 0 with the paper design.")
  public @Nullable Integer colluders;

  @Option(
      names = "--design",
      paramLabel = "D",
      description =
          "compact, coded, paper or pairwise. Default: compact, or coded for many colluders or"
              + " clients.")
  public @Nullable Design design;

  /** Starts a strategy with these flags, around a FedAvg that does not evaluate. */
  public SecureAggregation.Builder strategy() {
    return strategy(FedAvg.builder().fractionEvaluate(0).build());
  }

  public SecureAggregation.Builder strategy(Strategy inner) {
    SecureAggregation.Builder builder = SecureAggregation.builder(inner);
    Optional.ofNullable(design).ifPresent(builder::design);
    Optional.ofNullable(survivors).ifPresent(builder::survivors);
    Optional.ofNullable(colluders).ifPresent(builder::colluders);
    return builder;
  }

  /**
   * Returns the scheme in one design. It may have the single survivor that the paper allows and no
   * round does.
   */
  public Plan plan(int clients, Design design) {
    Checks.argument(
        clients >= 2 && clients <= Limits.CLIENTS,
        "clients must be 2 to %d, got %d",
        Limits.CLIENTS,
        clients);
    if (survivors == null) {
      return strategy().design(design).build().plan(clients);
    }
    Checks.argument(
        survivors >= 1 && survivors <= clients,
        "survivors must be 1 to %d for %d clients, got %d",
        clients,
        clients,
        survivors);
    if (design == Design.PAIRWISE) {
      return Plan.of(
          design, clients, survivors, Objects.requireNonNullElse(colluders, clients > 2 ? 1 : 0));
    }
    return survivors == 1
        ? Plan.of(design, clients, 1, Objects.requireNonNullElse(colluders, 0))
        : strategy().design(design).allowTwoClients().build().plan(clients);
  }
}
