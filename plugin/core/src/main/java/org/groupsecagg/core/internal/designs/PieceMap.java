package org.groupsecagg.core.internal.designs;

import java.util.Arrays;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Field;

/**
 * Takes a polynomial f of degree below U to the U-T masks. It must be one-to-one on the polynomials
 * that vanish at any T clients.
 *
 * <p>The sparse map gives f(p) - g(p) at the last U-T clients, where g has degree below T and
 * agrees with f at the T clients before them, the <em>anchors</em>. Wire version 1 has no anchors,
 * and takes f at points that are no client's. Without colluders the two are the same.
 */
final class PieceMap {
  private final Lagrange lagrange;
  private final int anchors;

  /** The anchors, then a point for each piece. */
  private final int[] points;

  PieceMap(Lagrange lagrange, int clients, int answers, int colluders, boolean sparse) {
    this.lagrange = lagrange;
    this.anchors = sparse ? colluders : 0;
    int first = anchors == colluders ? clients - answers : clients;
    this.points = IntStream.range(first, first + anchors + answers - colluders).toArray();
  }

  int pieces() {
    return points.length - anchors;
  }

  int anchors() {
    return anchors;
  }

  /** Returns the rows that take f at these U nodes to f at the anchors and the pieces' points. */
  int[][] from(int[] nodes) {
    return lagrange.matrix(nodes, points);
  }

  /** Returns how many coefficients of {@link #from} are not 0. */
  long terms(int[] nodes) {
    return Arrays.stream(points)
        .mapToLong(p -> Subsets.contains(nodes, p) ? 1 : nodes.length)
        .sum();
  }

  /** Returns the rows that take f at the anchors to -g at each piece's point. */
  int[][] anchorMatrix() {
    int[][] matrix =
        lagrange.matrix(
            Arrays.copyOf(points, anchors), Arrays.copyOfRange(points, anchors, points.length));
    for (int[] row : matrix) {
      Arrays.setAll(row, i -> Field.negate(row[i]));
    }
    return matrix;
  }
}
