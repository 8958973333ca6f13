package org.groupsecagg.core.internal.keys;

import java.util.List;
import org.groupsecagg.core.internal.field.SymbolSource;

/** One client's sub-keys for one round. */
public interface RoundKeys {
  /** Returns the sub-keys that mask this client's update, in the scheme's order. */
  List<? extends SymbolSource> own();

  /** Returns what a holder must be sent to have its part of this client's sub-keys. */
  Secret shareFor(int holder);

  /** Returns the sub-keys that this client holds of an owner, given that owner's share. */
  List<? extends SymbolSource> held(int owner, Secret share);

  /** Returns a secret that this client and a peer already share, to authenticate their boxes. */
  Secret link(int peer);

  void erase();
}
