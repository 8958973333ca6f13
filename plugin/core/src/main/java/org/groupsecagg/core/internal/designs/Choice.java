package org.groupsecagg.core.internal.designs;

import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;

/** The design for a round that names none, and why. */
public record Choice(Design design, String reason) {
  /** The server holds every coded share until it asks for answers. Speed is not worth more. */
  private static final double MOST_HELD_BYTES = 1L << 30;

  public static Choice of(int clients, int survivors, int colluders, long symbols) {
    int answers = Schemes.answers(clients, survivors, colluders);
    if (Cores.count(clients, answers, colluders) > Limits.CORES) {
      return new Choice(
          Design.CODED,
          Checks.text(
              "the compact design would need more than %d sets of keys a client", Limits.CORES));
    }
    Cost coded = Cost.coded(clients, answers, colluders);
    if (Cost.compact(clients, answers, colluders).millis() <= coded.millis()) {
      return new Choice(Design.COMPACT, "it is the faster, with upload counted at 100 Mbit/s");
    }
    double held = 4.0 * symbols / (answers - colluders) * (clients - answers) * clients;
    return held > MOST_HELD_BYTES
        ? new Choice(
            Design.COMPACT,
            Checks.text(
                "the coded design is faster, but the server would hold %.1f GB of its shares",
                held / 1e9))
        : new Choice(Design.CODED, "it is the faster, with upload counted at 100 Mbit/s");
  }
}
