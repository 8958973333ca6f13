package org.groupsecagg.benchmarks;

import java.util.stream.IntStream;
import org.groupsecagg.core.internal.designs.Subsets;

/**
 * A setting of SecAgg+. A client keeps one share, and has a neighbour on a random ring for each of
 * the others.
 */
record Neighbourhood(int shares, int threshold) {
  private static final double LEAK = 0x1p-40;
  private static final double FAILURE = 0x1p-30;

  /**
   * Returns the cheapest setting that leaks with a chance under 2^-40 and fails with one under
   * 2^-30, by union bounds on hypergeometric tails as in Bell et al. (2020).
   */
  static Neighbourhood cheapestSafe(int clients, int corrupt, int lost) {
    for (int neighbours = 2; neighbours < clients; neighbours += 2) {
      // Two gaps of half a neighbourhood cut the ring, and the server learns each part's sum.
      double cut =
          clients * (clients / 2.0) * tail(clients, corrupt + lost, neighbours, neighbours);
      for (int threshold = 2; threshold <= neighbours; threshold++) {
        double leak = clients * tail(clients - 1, corrupt, neighbours, threshold);
        double failure = clients * tail(clients - 1, lost, neighbours, neighbours - threshold);
        if (cut + leak < LEAK && failure < FAILURE) {
          return new Neighbourhood(neighbours + 1, threshold);
        }
      }
    }
    throw new IllegalArgumentException("no neighbourhood is safe for " + clients + " clients");
  }

  /** Returns the chance that at least {@code least} of those drawn are marked. */
  private static double tail(int all, int marked, int drawn, int least) {
    return IntStream.rangeClosed(least, Math.min(drawn, marked))
        .filter(hits -> drawn - hits <= all - marked)
        .mapToDouble(
            hits ->
                Subsets.count(marked, hits)
                    * Subsets.count(all - marked, drawn - hits)
                    / Subsets.count(all, drawn))
        .sum();
  }
}
