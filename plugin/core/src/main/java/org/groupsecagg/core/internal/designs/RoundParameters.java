package org.groupsecagg.core.internal.designs;

import java.util.List;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.wire.Envelope;
import org.groupsecagg.core.internal.wire.PacketReader;
import org.groupsecagg.core.internal.wire.PacketWriter;

/**
 * A round's K, U and T, and its design. Only terms under which a sum hides something can be made.
 */
public record RoundParameters(Design design, int clients, int survivors, int colluders) {
  private static final List<Design> WIRE_CODES =
      List.of(Design.COMPACT, Design.PAPER, Design.CODED);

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
    return scheme(Envelope.NEWEST);
  }

  public Scheme scheme(int version) {
    return Schemes.of(design, clients, survivors, colluders, version);
  }

  /** Returns whether two different lists can never both collect U signatures. */
  public boolean allowsConfirmation() {
    return 2 * survivors > clients + colluders;
  }

  public void write(PacketWriter out) {
    out.u32(WIRE_CODES.indexOf(design)).u32(clients).u32(survivors).u32(colluders);
  }

  public static RoundParameters read(PacketReader in) {
    try {
      return new RoundParameters(
          WIRE_CODES.get(in.upTo(in.envelope().isFirstVersion() ? 1 : 2)),
          in.u32(),
          in.u32(),
          in.u32());
    } catch (IllegalArgumentException e) {
      throw Checks.refusal(
          "the peer's settings are impossible: %s", String.valueOf(e.getMessage()));
    }
  }

  @Override
  public String toString() {
    return Checks.text(
        "%d clients, %d survivors, %d colluders, %s design", clients, survivors, colluders, design);
  }
}
