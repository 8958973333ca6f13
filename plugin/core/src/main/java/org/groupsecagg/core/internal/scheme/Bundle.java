package org.groupsecagg.core.internal.scheme;

import java.util.Arrays;

/**
 * Sub-keys of one owner that share a <em>core</em>: clients who hold them all. Anyone else holds at
 * most one, which is what lets a single seed stand for the bundle.
 */
public interface Bundle {
  int size();

  /** Returns the sub-keys that a client holds: all, one or none. Do not change the array. */
  int[] heldBy(int client);

  /** Returns the coefficients of the sub-keys in a row for each anchor, then for each piece. */
  int[][] maskMatrix();

  /** Returns how many of those coefficients are not 0. */
  default long maskTerms() {
    return Arrays.stream(maskMatrix()).flatMapToInt(Arrays::stream).filter(c -> c != 0).count();
  }

  /** Returns the coefficients, in the client's answer, of its sub-keys or its coded share. */
  int[] answerWeights(int client);
}
