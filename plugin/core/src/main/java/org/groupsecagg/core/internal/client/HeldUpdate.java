package org.groupsecagg.core.internal.client;

import java.util.Map;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.keys.PairSecret;

/**
 * What a client keeps after masking, in a round whose sum may be refined.
 *
 * @param secrets what it shares with each peer that could be its neighbour on the survivors' ring
 */
record HeldUpdate(Contribution update, Map<Integer, PairSecret> secrets) {
  void erase() {
    secrets.values().forEach(PairSecret::erase);
  }
}
