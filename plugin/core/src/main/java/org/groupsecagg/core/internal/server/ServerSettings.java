package org.groupsecagg.core.internal.server;

import static org.groupsecagg.core.ErrorCode.BAD_SETTING;
import static org.groupsecagg.core.ErrorCode.KEYS_MISMATCH;
import static org.groupsecagg.core.ErrorCode.TOO_FEW_CLIENTS;
import static org.groupsecagg.core.ErrorCode.TOO_LARGE;
import static org.groupsecagg.core.ErrorCode.TWO_CLIENTS;

import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.designs.Schemes;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.policy.Policy;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.jspecify.annotations.Nullable;

/**
 * What the server asks of each round. A null setting takes its default once the cohort is known.
 *
 * @param tolerance the largest rounding error accepted, for up to 100 clients at the default range
 */
public record ServerSettings(
    @Nullable Design design,
    @Nullable Integer survivors,
    @Nullable Integer colluders,
    Policy policy,
    double tolerance,
    Workers workers) {
  private static final int USUAL_SYMBOLS = 1_000_000;

  /** Rejects settings that no cohort could meet. */
  public ServerSettings {
    if (design == Design.PAPER) {
      Schemes.checkPaper(
          survivors == null ? policy.minSurvivors() : survivors,
          colluders == null ? policy.minColluders() : colluders);
    }
    Checks.argument(
        design != Design.PAIRWISE || survivors == null || survivors == policy.members().size(),
        "in the pairwise design every client of a round must survive; leave {survivors} unset, or"
            + " use another design");
    if (survivors != null) {
      Checks.argument(
          survivors >= policy.minSurvivors() || policy.isFederation(),
          TWO_CLIENTS,
          Policy.SUM_OF_TWO);
      Checks.argument(
          survivors >= policy.minSurvivors(),
          "survivors must be at least the federation's %d, got %d",
          policy.minSurvivors(),
          survivors);
      Checks.argument(
          !policy.isFederation() || survivors <= policy.members().size(),
          "survivors must be at most the federation's %d members, got %d",
          policy.members().size(),
          survivors);
      RoundParameters.checkColluders(
          survivors, colluders == null ? policy.minColluders() : colluders);
    }
    if (colluders != null) {
      Checks.argument(
          colluders >= policy.minColluders(),
          "colluders must be at least the federation's %d, got %d",
          policy.minColluders(),
          colluders);
      if (policy.isFederation()) {
        RoundParameters.checkColluders(policy.members().size(), colluders);
      }
    }
  }

  /**
   * Returns the parameters for a cohort. By default a fifth may drop out, rounded up, and one may
   * collude.
   *
   * @throws IllegalArgumentException if the cohort cannot meet the settings
   */
  public RoundParameters parameters(int clients) {
    return parameters(clients, WireVersions.NEWEST, USUAL_SYMBOLS);
  }

  /** Returns the smallest cohort that the settings can run with. */
  public int fewestClients() {
    int tolerated = colluders == null ? policy.minColluders() : colluders;
    return survivors == null ? Math.max(policy.minSurvivors(), tolerated + 2) : survivors;
  }

  /** Refuses a sample that is smaller than that, in the words that a cohort of its size gets. */
  public void refuseSample(int clients) {
    try {
      parameters(clients);
    } catch (IllegalArgumentException e) {
      throw Checks.asRefusal(e, TOO_FEW_CLIENTS);
    }
  }

  /** Refuses a sample and a model that would pass a limit if every client finished training. */
  void checkLimits(int sampled, long parameters) {
    // Strangers are refused one by one, and must not cost a federation its round.
    int clients = policy.isFederation() ? Math.min(sampled, policy.members().size()) : sampled;
    checkClients(clients);
    if (design == Design.COMPACT && survivors == null) {
      return; // The clients' pads may set the survivors, on which this design's limit depends.
    }
    try {
      Scheme scheme =
          WireVersions.NEWEST.scheme(parameters(clients, WireVersions.NEWEST, parameters));
      scheme.checkShares(scheme.pieceSize(parameters));
    } catch (IllegalArgumentException e) {
      throw Checks.asRefusal(e, BAD_SETTING);
    }
  }

  static void checkClients(int clients) {
    Checks.require(
        clients <= Limits.CLIENTS,
        TOO_LARGE,
        "the strategy sampled %d clients, and a round can have at most %d; sample a smaller"
            + " fraction",
        clients,
        Limits.CLIENTS);
  }

  /** Describes the survivors, colluders and design. */
  public String describe() {
    int usualColluders = design == Design.PAPER || (survivors != null && survivors < 3) ? 0 : 1;
    return Checks.text(
        "survivors: %s; colluders: %d; design: %s",
        survivors != null
            ? survivors
            : (design == Design.PAIRWISE ? "all" : "four fifths")
                + " of each cohort, at least "
                + fewestClients(),
        colluders == null ? Math.max(usualColluders, policy.minColluders()) : colluders,
        design == null ? "the cheaper of compact and coded" : design);
  }

  /**
   * The same as {@link #parameters(int)}, in a version and for a vector of so many symbols, on
   * which the design depends.
   */
  RoundParameters parameters(int clients, WireVersion version, long symbols) {
    int most = survivors == null ? clients : survivors;
    int byDefault = design == Design.PAPER || most < 3 ? 0 : 1;
    int t = colluders == null ? Math.max(byDefault, policy.minColluders()) : colluders;
    int fewest = Math.max(policy.minSurvivors(), t + 2);
    int majority = policy.confirmSurvivors() ? (clients + t) / 2 + 1 : 0;
    int usual = design == Design.PAIRWISE ? clients : clients * 4 / 5;
    int u = survivors == null ? Math.max(Math.max(fewest, majority), usual) : survivors;
    Checks.argument(
        clients != 2 || u != 3 || policy.minSurvivors() != 3 || policy.isFederation(),
        TWO_CLIENTS,
        "only 2 clients can take part: " + Policy.SUM_OF_TWO);
    Checks.argument(
        !policy.isFederation() || clients >= policy.minSurvivors(),
        TOO_FEW_CLIENTS,
        "too few clients: %d can take part, and the federation needs %d; see each client's reason,"
            + " or sample more members",
        clients,
        policy.minSurvivors());
    Checks.argument(
        u <= clients,
        TOO_FEW_CLIENTS,
        "too few clients: %d can take part and %d must survive, which is at least colluders + 2;"
            + " add clients, or lower {survivors} or {colluders}",
        clients,
        u);
    return new RoundParameters(
        design == null ? version.chooseDesign(clients, u, t, symbols) : design, clients, u, t);
  }

  /** Refuses pads that were made for other settings than those asked for. */
  void checkPads(RoundParameters parameters) {
    Checks.require(
        (design == null || design == parameters.design())
            && (survivors == null || survivors == parameters.survivors())
            && (colluders == null || colluders == parameters.colluders()),
        KEYS_MISMATCH,
        "the clients' pads were made for %s, which the server's settings contradict; leave those"
            + " unset, or make new pads",
        parameters);
  }
}
