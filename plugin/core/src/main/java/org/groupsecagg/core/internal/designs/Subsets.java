package org.groupsecagg.core.internal.designs;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Subsets of 0..n-1, as ascending arrays. */
public final class Subsets {
  private Subsets() {}

  /** Returns n choose k, in floating point so that it cannot overflow. */
  public static double count(int n, int k) {
    double count = 1;
    for (int i = 1; i <= Math.min(k, n - k); i++) {
      count = Math.rint(count * (n - i + 1) / i);
    }
    return count;
  }

  /** Returns every subset of size k, lazily and in lexicographic order. */
  public static Stream<int[]> ofSize(int n, int k) {
    int[] end = {-1};
    return Stream.iterate(
        IntStream.range(0, k).toArray(),
        subset -> k <= n && subset != end,
        subset -> {
          int i = k - 1;
          while (i >= 0 && subset[i] == n - k + i) {
            i--;
          }
          if (i < 0) {
            return end;
          }
          int[] next = subset.clone();
          for (int j = i; j < k; j++) {
            next[j] = subset[i] + 1 + j - i;
          }
          return next;
        });
  }

  /** Returns every subset whose size is from {@code least} to {@code most}. */
  public static List<int[]> ofSizes(int n, int least, int most) {
    return IntStream.rangeClosed(least, most).boxed().flatMap(k -> ofSize(n, k)).toList();
  }

  /** Draws a subset of size k. */
  public static int[] sample(int n, int k, Random random) {
    return random.ints(0, n).distinct().limit(k).sorted().toArray();
  }

  public static int[] complement(int n, int[] subset) {
    int[] rest = new int[n - subset.length];
    for (int i = 0, taken = 0; i < n; i++) {
      if (taken < subset.length && subset[taken] == i) {
        taken++;
      } else {
        rest[i - taken] = i;
      }
    }
    return rest;
  }

  public static boolean contains(int[] subset, int element) {
    return Arrays.binarySearch(subset, element) >= 0;
  }
}
