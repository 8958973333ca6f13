package org.groupsecagg.core.internal.designs;

import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.scheme.Scheme;

/** Builds schemes, and refuses the settings that none serves. */
public final class Schemes {
  /** Checking a paper scheme takes up to a second, so each (K, U) is built once. */
  private static final Map<List<Integer>, Scheme> PAPER = new ConcurrentHashMap<>();

  private Schemes() {}

  /**
   * Returns the scheme that a round runs in this version of the wire format. When all K must
   * survive, it is the one for U = K-1; the parties demand the rest.
   */
  public static Scheme of(Design design, int clients, int survivors, int colluders, int version) {
    int answers = answers(clients, survivors, colluders);
    return switch (design) {
      case PAIRWISE -> {
        Checks.argument(
            survivors == clients,
            "in the pairwise design all %d clients must survive, got %d; leave {survivors} unset,"
                + " or use another design",
            clients,
            survivors);
        yield Ring.against(clients, colluders);
      }
      case COMPACT -> new CompactScheme(clients, answers, colluders, version > 1);
      case CODED -> {
        Checks.argument(
            version > 1,
            "the coded design needs wire version 2; upgrade every client from release 0.1.0, or"
                + " use the compact design");
        yield new CodedScheme(clients, answers, colluders);
      }
      case PAPER -> {
        checkPaper(clients, colluders);
        yield PAPER.computeIfAbsent(
            List.of(clients, answers), key -> PaperDesign.build(clients, answers));
      }
    };
  }

  /** Returns the design for a round that names none, and a model of a million parameters. */
  public static Design choose(int clients, int survivors, int colluders, int version) {
    return choose(clients, survivors, colluders, version, 1_000_000);
  }

  /** Returns the design for a round that names none, and a vector of so many symbols. */
  public static Design choose(int clients, int survivors, int colluders, int version, int symbols) {
    return version > 1
        ? Choice.of(clients, survivors, colluders, symbols).design()
        : Design.COMPACT;
  }

  /** Checks the settings, and returns how many answers decode. */
  static int answers(int clients, int survivors, int colluders) {
    Checks.argument(
        clients >= 2 && clients <= Limits.CLIENTS,
        "clients must be 2 to %d, got %d",
        Limits.CLIENTS,
        clients);
    Checks.argument(
        survivors >= 1 && survivors <= clients,
        "survivors must be 1 to %d for %d clients, got %d",
        clients,
        clients,
        survivors);
    int answers = Math.min(survivors, clients - 1);
    Checks.argument(
        colluders >= 0 && colluders < answers,
        "colluders must be 0 to %d for %d clients and %d survivors, got %d",
        answers - 1,
        clients,
        survivors,
        colluders);
    return answers;
  }

  /** Rejects what the paper design cannot do. */
  public static void checkPaper(int clients, int colluders) {
    Checks.argument(
        colluders == 0,
        "the paper design tolerates no colluder, got %d; set colluders to 0 or use the compact"
            + " design",
        colluders);
    Checks.argument(
        clients <= Limits.PAPER_CLIENTS,
        "the paper design takes at most %d clients, got %d; use the compact design",
        Limits.PAPER_CLIENTS,
        clients);
  }
}
