package org.groupsecagg.core;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.Random;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.designs.Subsets;

/** Runs rounds on the real engine, and checks them against plain addition. */
public final class Sums {
  private Sums() {}

  /** Checks every set of first-round survivors with every set of second-round survivors in it. */
  public static int checkEveryPattern(Plan plan, int clients) {
    Random random = new Random(clients);
    int patterns = 0;
    for (int[] first : Subsets.ofSizes(clients, plan.survivors(), clients)) {
      for (int[] places : Subsets.ofSizes(first.length, plan.survivors(), first.length)) {
        check(
            plan,
            clients,
            first,
            Arrays.stream(places).map(i -> first[i]).toArray(),
            2 * plan.pieces() + 1,
            random);
        patterns++;
      }
    }
    return patterns;
  }

  static void check(Plan plan, int clients, int[] first, int[] second, int length, Random random) {
    int[][] inputs =
        Stream.generate(() -> random.ints(length, 0, Plan.FIELD).toArray())
            .limit(clients)
            .toArray(int[][]::new);
    Trace trace = plan.trace(inputs, absent(clients, first), absent(clients, second));
    assertThat(trace.sum())
        .as(
            "%d clients, survivors %s then %s",
            clients, Arrays.toString(first), Arrays.toString(second))
        .isEqualTo(
            IntStream.range(0, length)
                .mapToObj(
                    i ->
                        (int)
                            (Arrays.stream(first).mapToLong(k -> inputs[k][i]).sum() % Plan.FIELD))
                .toList());
  }

  private static Set<Integer> absent(int clients, int[] present) {
    return Arrays.stream(Subsets.complement(clients, present)).boxed().collect(Collectors.toSet());
  }
}
