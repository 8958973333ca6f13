package org.groupsecagg.benchmarks;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.benchmarks.Ledger.Phase;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.field.Mixer;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;

/** A protocol that sums vectors of symbols, with no colluder. One instance runs one round. */
abstract class Protocol {
  final int clients;
  final int survivors;
  final int length;
  final int[] everyone;
  final Ledger ledger;

  /** The length must be a multiple of twice the survivors. */
  Protocol(int clients, int survivors, int length) {
    this.clients = clients;
    this.survivors = survivors;
    this.length = length;
    this.everyone = IntStream.range(0, clients).toArray();
    this.ledger = new Ledger(clients);
  }

  abstract void shareKeys();

  abstract void mask(int client, Symbols vector);

  abstract void unmask(int[] alive, Symbols sum);

  /** Runs the round with the first clients dropping before they mask, and checks the sum. */
  final Ledger run(int dropped) {
    int[] alive = IntStream.range(dropped, clients).toArray();
    List<Symbols> vectors = Stream.generate(() -> random(length)).limit(clients).toList();
    Symbols expected = Symbols.zeros(length);
    Arrays.stream(alive).forEach(k -> expected.add(vectors.get(k), Workers.CALLER));
    Symbols sum = Symbols.zeros(length);

    shareKeys();
    ledger.clients(
        Phase.FIRST,
        alive,
        k -> {
          mask(k, vectors.get(k));
          return 4L * length;
        });
    ledger.server(
        Phase.FIRST,
        () -> Arrays.stream(alive).forEach(k -> sum.add(vectors.get(k), Workers.CALLER)));
    boolean masked = !sum.bytes().equals(expected.bytes());
    unmask(alive, sum);
    if (!masked || !sum.bytes().equals(expected.bytes())) {
      throw new IllegalStateException(
          getClass().getSimpleName() + " does not mask, or decodes a wrong sum");
    }
    return ledger;
  }

  /** Stands in for an entropy source, at the same cost to every protocol. */
  static Symbols random(int length) {
    return combine(new int[] {1}, List.of(Seed.random()), length);
  }

  static Symbols combine(int[] weights, List<? extends SymbolSource> sources, int length) {
    Symbols result = Symbols.zeros(length);
    Mixer.addProduct(new int[][] {weights}, sources, result, Workers.CALLER);
    return result;
  }

  /** Returns the powers of a client's point, which is its index plus one. */
  final int[] powers(int client) {
    return IntStream.iterate(1, power -> Field.multiply(power, client + 1))
        .limit(survivors)
        .toArray();
  }

  /** Returns the matrix from the first answers to a polynomial's coefficients. */
  final int[][] interpolator(int[] alive) {
    return Matrices.inverse(
        Arrays.stream(alive).limit(survivors).mapToObj(this::powers).toArray(int[][]::new));
  }
}
