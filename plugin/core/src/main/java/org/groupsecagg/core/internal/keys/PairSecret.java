package org.groupsecagg.core.internal.keys;

import static java.nio.charset.StandardCharsets.US_ASCII;

/**
 * What a client keeps of its key agreement with a peer, for the masks of a refinement. It is
 * derived one way, so it opens nothing that has been sent.
 */
public final class PairSecret {
  private static final byte[] LABEL = "groupsecagg/3 refined mask".getBytes(US_ASCII);

  private final Secret secret;

  PairSecret(Secret secret) {
    this.secret = secret;
  }

  /** Returns the seed of the pair's mask for the refine request with this hash. */
  public Seed seed(int self, int peer, byte[] request) {
    return new Seed(
        AgreementKey.derive(
            secret.bytes, request, LABEL, Math.min(self, peer), Math.max(self, peer)),
        0);
  }

  public void erase() {
    secret.erase();
  }
}
