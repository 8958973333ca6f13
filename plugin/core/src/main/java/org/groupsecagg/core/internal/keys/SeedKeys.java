package org.groupsecagg.core.internal.keys;

import static org.groupsecagg.core.ErrorCode.BAD_SHARE;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.scheme.Bundle;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * Sub-keys expanded from fresh seeds, one for each bundle. Core members are sent the bundle's seed;
 * anyone else is sent only the seed derived for their own sub-key.
 */
public final class SeedKeys implements RoundKeys {
  static final String WRONG_NUMBER =
      "client %d sealed the wrong number of seeds; check its version";

  private final Scheme scheme;
  private final int self;
  private final List<Bundle> bundles;
  private final Secret bundleSeeds;
  private final List<Secret> subKeySeeds = new ArrayList<>();
  private final List<Secret> secrets = new ArrayList<>();

  public SeedKeys(Scheme scheme, int self) {
    this(scheme, self, Secret.random(scheme.bundles(self).size() * Seed.BYTES));
  }

  SeedKeys(Scheme scheme, int self, Secret bundleSeeds) {
    this.scheme = scheme;
    this.self = self;
    this.bundles = scheme.bundles(self);
    this.bundleSeeds = bundleSeeds;
    for (int i = 0; i < bundles.size(); i++) {
      subKeySeeds.add(new Seed(bundleSeeds, i * Seed.BYTES).derive(bundles.get(i).size()));
    }
    secrets.add(bundleSeeds);
    secrets.addAll(subKeySeeds);
  }

  @Override
  public List<Seed> own() {
    return subKeySeeds.stream().flatMap(seeds -> Seed.split(seeds).stream()).toList();
  }

  @Override
  public Secret shareFor(int holder) {
    ByteBuffer share = ByteBuffer.allocate(Seed.BYTES * scheme.seeds(self, holder));
    for (int i = 0; i < bundles.size(); i++) {
      int[] held = bundles.get(i).heldBy(holder);
      if (held.length == bundles.get(i).size()) {
        share.put(bundleSeeds.bytes, i * Seed.BYTES, Seed.BYTES);
      } else if (held.length == 1) {
        share.put(subKeySeeds.get(i).bytes, held[0] * Seed.BYTES, Seed.BYTES);
      }
    }
    return new Secret(share.array());
  }

  @Override
  public List<Seed> held(int owner, Secret share) {
    secrets.add(share);
    List<Bundle> theirs = scheme.bundles(owner);
    Checks.require(
        share.bytes.length == Seed.BYTES * scheme.seeds(owner, self),
        BAD_SHARE,
        WRONG_NUMBER,
        owner);
    List<Seed> keys = new ArrayList<>();
    int offset = 0;
    for (Bundle bundle : theirs) {
      int held = bundle.heldBy(self).length;
      if (held == 0) {
        continue;
      }
      Seed seed = new Seed(share, offset);
      offset += Seed.BYTES;
      if (held == bundle.size()) {
        Secret derived = seed.derive(held);
        secrets.add(derived);
        keys.addAll(Seed.split(derived));
      } else {
        keys.add(seed);
      }
    }
    return keys;
  }

  @Override
  public Secret link(int peer) {
    return Secret.none();
  }

  @Override
  public void erase() {
    secrets.forEach(Secret::erase);
  }
}
