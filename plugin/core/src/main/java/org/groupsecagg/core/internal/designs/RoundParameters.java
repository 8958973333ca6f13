package org.groupsecagg.core.internal.designs;

import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * A round's K, U and T, and its design. Only parameters under which a sum hides something can be
 * made.
 */
public record RoundParameters(Design design, int clients, int survivors, int colluders) {

  public RoundParameters {
    Checks.argument(
        clients >= 2 && clients <= Limits.CLIENTS,
        "clients must be 2 to %d, got %d",
        Limits.CLIENTS,
        clients);
    Checks.argument(
        survivors >= 2 && survivors <= clients,
        "survivors must be 2 to %d for %d clients, got %d",
        clients,
        clients,
        survivors);
    checkColluders(survivors, colluders);
  }

  /** Colluders can subtract their own updates from the sum, so two others must be in it. */
  public static void checkColluders(int survivors, int colluders) {
    Checks.argument(
        colluders >= 0 && colluders <= survivors - 2,
        "colluders must be 0 to %d for %d survivors, got %d: the sum must hold two honest updates",
        survivors - 2,
        survivors,
        colluders);
  }

  /** Returns the scheme of the newest version. All versions have the same keys and holders. */
  public Scheme scheme() {
    return scheme(2);
  }

  public Scheme scheme(int version) {
    return Schemes.of(design, clients, survivors, colluders, version);
  }

  @Override
  public String toString() {
    return Checks.text(
        "%d clients, %d survivors, %d colluders, %s design", clients, survivors, colluders, design);
  }
}
