package org.groupsecagg.benchmarks;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.benchmarks.Ledger.Phase;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.designs.Schemes;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.AgreementKey;
import org.groupsecagg.core.internal.keys.EncryptedShare;
import org.groupsecagg.core.internal.keys.SeedKeys;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;

/** The paper's design on the product's engine, with sealed seeds or with pads. */
final class Groupwise extends Protocol {
  private final Scheme scheme;
  private final boolean pads;
  private final Map<List<Integer>, List<? extends SymbolSource>> held = new HashMap<>();

  Groupwise(int clients, int survivors, int length, boolean pads) {
    super(clients, survivors, length);
    this.scheme = Schemes.of(Design.PAPER, clients, survivors, 0, 2);
    this.pads = pads;
  }

  @Override
  void shareKeys() {
    if (pads) {
      ledger.clients(Phase.SHARING, everyone, this::sharePads);
    } else {
      shareSeeds();
    }
  }

  private long sharePads(int owner) {
    List<Symbols> keys =
        Stream.generate(() -> random(length / survivors)).limit(scheme.subKeys(owner)).toList();
    long bytes = 0;
    for (int holder : everyone) {
      int[] positions = scheme.held(owner, holder);
      held.put(List.of(owner, holder), Arrays.stream(positions).mapToObj(keys::get).toList());
      bytes += holder == owner ? 0 : 4L * positions.length * length / survivors;
    }
    return bytes;
  }

  private void shareSeeds() {
    AgreementKey[] roundKeys = new AgreementKey[clients];
    SeedKeys[] keys = new SeedKeys[clients];
    AgreementKey.Channel[][] channels = new AgreementKey.Channel[clients][clients];
    EncryptedShare[][] shares = new EncryptedShare[clients][clients];
    ledger.clients(
        Phase.SHARING,
        everyone,
        k -> {
          roundKeys[k] = new AgreementKey();
          keys[k] = new SeedKeys(scheme, k);
          held.put(List.of(k, k), keys[k].own());
          return AgreementKey.PUBLIC_BYTES;
        });
    ledger.clients(
        Phase.SHARING,
        everyone,
        k ->
            peers(k)
                .mapToLong(
                    peer -> {
                      channels[k][peer] =
                          roundKeys[k]
                              .with(
                                  k,
                                  peer,
                                  roundKeys[peer].publicKey(),
                                  keys[k].link(peer),
                                  new byte[32])
                              .channel();
                      shares[k][peer] = channels[k][peer].seal(keys[k].shareFor(peer));
                      return shares[k][peer].bytes().length;
                    })
                .sum());
    ledger.clients(
        Phase.SHARING,
        everyone,
        k -> {
          peers(k)
              .forEach(
                  peer ->
                      held.put(
                          List.of(peer, k),
                          keys[k].held(peer, channels[k][peer].open(shares[peer][k]))));
          return 0;
        });
  }

  private IntStream peers(int client) {
    return Arrays.stream(everyone).filter(peer -> peer != client);
  }

  private List<? extends SymbolSource> held(int owner, int holder) {
    return requireNonNull(held.get(List.of(owner, holder)));
  }

  @Override
  void mask(int client, Symbols vector) {
    Engine.mask(scheme, client, held(client, client), Segments.of(vector), Workers.CALLER);
  }

  @Override
  void unmask(int[] alive, Symbols sum) {
    TreeMap<Integer, Segments> answers = new TreeMap<>();
    ledger.clients(
        Phase.SECOND,
        alive,
        k -> {
          answers.put(
              k,
              Engine.answer(
                  scheme,
                  k,
                  alive,
                  owner -> held(owner, k),
                  List.of(length / survivors),
                  Workers.CALLER));
          return 4L * length / survivors;
        });
    ledger.server(
        Phase.SECOND,
        () ->
            Engine.unmask(
                scheme,
                answers.headMap(alive[survivors - 1], true),
                Segments.of(sum),
                Workers.CALLER));
  }
}
