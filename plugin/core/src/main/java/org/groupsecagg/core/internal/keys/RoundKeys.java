package org.groupsecagg.core.internal.keys;

import java.util.List;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.scheme.Scheme;

/** One client's sub-keys for one round. */
public interface RoundKeys {
  /** Draws fresh seeds, and computes the coded shares if the scheme has any. */
  static RoundKeys fresh(Scheme scheme, int self, long pieceSize, Workers workers) {
    scheme.checkShares(pieceSize);
    return scheme.codedShares() == 0
        ? new SeedKeys(scheme, self)
        : new CodedKeys(scheme, self, (int) pieceSize, Secret.random(Seed.BYTES), workers);
  }

  /** Returns the length of the share that fresh keys have for a holder. */
  static int shareBytes(Scheme scheme, int owner, int holder, long pieceSize) {
    return holder < scheme.codedShares()
        ? Math.toIntExact(Integer.BYTES * pieceSize)
        : Seed.BYTES * scheme.seeds(owner, holder);
  }

  /** Returns the sub-keys that mask this client's update, in the scheme's order. */
  List<? extends SymbolSource> own();

  /** Returns what a holder must be sent to have its part of this client's sub-keys. Ask once. */
  Secret shareFor(int holder);

  /** Returns the sub-keys that this client holds of an owner, given that owner's share. */
  List<? extends SymbolSource> held(int owner, Secret share);

  /**
   * Returns a secret that this client and a peer already share, to authenticate their encrypted
   * shares.
   */
  Secret link(int peer);

  void erase();
}
