package org.groupsecagg.benchmarks;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.scheme.Schemes;

/** How one client's arithmetic grows with the cohort, and how little it could be. */
final class Growth {
  private Growth() {}

  /** Returns the time to mask and to answer, at the defaults, for a million parameters. */
  static double clientMillis(int clients) {
    Scheme scheme = Schemes.of(Design.COMPACT, clients, clients * 4 / 5, 1, 2);
    int[] everyone = IntStream.range(0, clients).toArray();
    int piece = scheme.pieceSize(1_000_000);
    List<Seed> seeds = Stream.generate(Seed::random).limit(scheme.subKeys(0)).toList();
    long start = System.nanoTime();
    Engine.mask(scheme, 0, seeds, Symbols.zeros(piece * scheme.pieces()), Workers.CALLER);
    Engine.answer(
        scheme,
        0,
        everyone,
        owner -> seeds.subList(0, scheme.held(owner, 0).length),
        piece,
        Workers.CALLER);
    return (System.nanoTime() - start) / 1e6;
  }

  /** Returns the key symbols that a finishing client reads for each parameter, on average. */
  static double keySymbols(Workload workload) {
    Scheme scheme =
        Schemes.of(
            Design.COMPACT, workload.clients(), workload.survivors(), workload.colluders(), 2);
    int[] alive = IntStream.range(workload.dropped(), workload.clients()).toArray();
    return Arrays.stream(alive)
            .map(
                k ->
                    scheme.subKeys(k)
                        + Arrays.stream(alive).map(owner -> scheme.held(owner, k).length).sum())
            .average()
            .orElseThrow()
        / scheme.pieces();
  }
}
