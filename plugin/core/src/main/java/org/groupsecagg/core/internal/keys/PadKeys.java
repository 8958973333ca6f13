package org.groupsecagg.core.internal.keys;

import java.util.List;
import org.groupsecagg.core.internal.field.Symbols;

/**
 * Sub-keys that are truly random and were shared beforehand, so that encrypted shares carry
 * nothing.
 */
public final class PadKeys implements RoundKeys {

  private final int self;
  private final List<List<Symbols>> byOwner;
  private final List<Secret> links;

  /** Takes over the sub-keys held of each owner, this client included, and each peer's link. */
  public PadKeys(int self, List<List<Symbols>> byOwner, List<Secret> links) {
    this.self = self;
    this.byOwner = byOwner;
    this.links = links;
  }

  @Override
  public List<Symbols> own() {
    return byOwner.get(self);
  }

  @Override
  public Secret shareFor(int holder) {
    return Secret.none();
  }

  @Override
  public List<Symbols> held(int owner, Secret share) {
    return byOwner.get(owner);
  }

  @Override
  public Secret link(int peer) {
    return links.get(peer);
  }

  @Override
  public void erase() {
    byOwner.forEach(keys -> keys.forEach(Symbols::erase));
    links.forEach(Secret::erase);
  }
}
