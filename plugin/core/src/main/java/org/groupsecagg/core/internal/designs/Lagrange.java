package org.groupsecagg.core.internal.designs;

import java.util.Arrays;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Matrices;

/** Interpolation from some of the points 0..K-1 to any point from 0 to 2K-1. */
final class Lagrange {
  private final int points;
  private final int[] inverses;

  /** For each point j, the inverse of the product of j - m over all other points m. */
  private final int[] fullWeights;

  Lagrange(int points) {
    this.points = points;
    inverses = new int[2 * points];
    inverses[1] = 1;
    for (int i = 2; i < inverses.length; i++) {
      inverses[i] = Field.multiply(Field.Q - Field.Q / i, inverses[Field.Q % i]);
    }
    int[] inverseFactorials = new int[points];
    inverseFactorials[0] = 1;
    for (int i = 1; i < points; i++) {
      inverseFactorials[i] = Field.multiply(inverseFactorials[i - 1], inverses[i]);
    }
    fullWeights = new int[points];
    for (int j = 0; j < points; j++) {
      int size = Field.multiply(inverseFactorials[j], inverseFactorials[points - 1 - j]);
      fullWeights[j] = (points - 1 - j) % 2 == 0 ? size : Field.negate(size);
    }
  }

  /** Returns, for each target, the weights on a polynomial's values at the ascending nodes. */
  int[][] matrix(int[] nodes, int... targets) {
    int[] weights = Arrays.stream(nodes).map(node -> fullWeights[node]).toArray();
    for (int absent : Subsets.complement(points, nodes)) {
      for (int j = 0; j < nodes.length; j++) {
        weights[j] = Field.multiply(weights[j], Field.subtract(nodes[j], absent));
      }
    }
    return Arrays.stream(targets).mapToObj(x -> row(nodes, weights, x)).toArray(int[][]::new);
  }

  /** The barycentric formula. */
  private int[] row(int[] nodes, int[] weights, int x) {
    int position = Arrays.binarySearch(nodes, x);
    if (position >= 0) {
      return Matrices.unit(nodes.length, position);
    }
    int product = 1;
    for (int node : nodes) {
      product = Field.multiply(product, Field.subtract(x, node));
    }
    int[] row = new int[nodes.length];
    for (int j = 0; j < nodes.length; j++) {
      int inverse = x > nodes[j] ? inverses[x - nodes[j]] : Field.negate(inverses[nodes[j] - x]);
      row[j] = Field.multiply(product, Field.multiply(weights[j], inverse));
    }
    return row;
  }
}
