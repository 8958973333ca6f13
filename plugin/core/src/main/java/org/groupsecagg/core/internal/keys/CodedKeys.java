package org.groupsecagg.core.internal.keys;

import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BAD_SHARE;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;

/** The coded design's keys: a seed for each client in the base, and symbols for each other one. */
final class CodedKeys implements RoundKeys {
  private final int self;
  private final int pieceSize;
  private final Secret seeds;
  private final int outsiders;

  /** The coded shares not yet handed over. They are large, so none is kept longer than needed. */
  private final Map<Integer, Secret> coded = new HashMap<>();

  private final List<Secret> secrets = new ArrayList<>();

  /** Takes over the seed, which nobody is sent. */
  CodedKeys(Scheme scheme, int self, int pieceSize, Secret seed, Workers workers) {
    this.self = self;
    this.pieceSize = pieceSize;
    this.seeds = new Seed(seed, 0).derive(scheme.answers());
    seed.erase();
    this.outsiders = scheme.codedShares();
    List<Secret> shares =
        Stream.generate(() -> new Secret(new byte[Integer.BYTES * pieceSize]))
            .limit(outsiders)
            .toList();
    Engine.encode(scheme, own(), shares.stream().map(CodedKeys::symbols).toList(), workers);
    secrets.add(seeds);
    shares.forEach(share -> coded.put(coded.size(), share));
  }

  @Override
  public List<Seed> own() {
    return Seed.split(seeds);
  }

  @Override
  public Secret shareFor(int holder) {
    if (holder < outsiders) {
      return requireNonNull(coded.remove(holder), "a coded share is handed over once");
    }
    int at = (holder - outsiders) * Seed.BYTES;
    return new Secret(Arrays.copyOfRange(seeds.bytes, at, at + Seed.BYTES));
  }

  @Override
  public List<? extends SymbolSource> held(int owner, Secret share) {
    secrets.add(share);
    if (self >= outsiders) {
      Checks.require(share.bytes.length == Seed.BYTES, BAD_SHARE, SeedKeys.WRONG_NUMBER, owner);
      return List.of(new Seed(share, 0));
    }
    Checks.require(
        share.bytes.length == Integer.BYTES * pieceSize,
        BAD_SHARE,
        "client %d sealed the wrong number of symbols; check its version",
        owner);
    Symbols values = symbols(share);
    Checks.require(
        values.isValid(Workers.CALLER),
        BAD_SHARE,
        "client %d sealed values outside the field; check its version",
        owner);
    return List.of(values);
  }

  @Override
  public Secret link(int peer) {
    return Secret.none();
  }

  @Override
  public void erase() {
    secrets.forEach(Secret::erase);
    coded.values().forEach(Secret::erase);
  }

  private static Symbols symbols(Secret secret) {
    return Symbols.wrap(ByteBuffer.wrap(secret.bytes));
  }
}
