package org.groupsecagg.core.internal.field;

import java.util.Arrays;

/** Small dense matrices over the field, as arrays of rows. */
public final class Matrices {
  private Matrices() {}

  public static int[] unit(int size, int index) {
    int[] unit = new int[size];
    unit[index] = 1;
    return unit;
  }

  public static int dot(int[] a, int[] b) {
    long sum = 0;
    for (int i = 0; i < a.length; i++) {
      sum += Field.multiply(a[i], b[i]);
    }
    return Field.of(sum);
  }

  public static int[] scaled(int[] vector, int factor) {
    int[] result = new int[vector.length];
    addScaled(result, factor, vector, 0);
    return result;
  }

  /** Adds {@code factor} times {@code term} to {@code sum}, from index {@code from} on. */
  public static void addScaled(int[] sum, int factor, int[] term, int from) {
    if (factor != 0) {
      for (int i = from; i < sum.length; i++) {
        sum[i] = Field.add(sum[i], Field.multiply(factor, term[i]));
      }
    }
  }

  public static int[][] multiply(int[][] a, int[][] b) {
    int[][] product = new int[a.length][b[0].length];
    for (int i = 0; i < a.length; i++) {
      for (int j = 0; j < b.length; j++) {
        addScaled(product[i], a[i][j], b[j], 0);
      }
    }
    return product;
  }

  public static int[][] transpose(int[][] matrix) {
    int[][] result = new int[matrix[0].length][matrix.length];
    for (int i = 0; i < matrix.length; i++) {
      for (int j = 0; j < result.length; j++) {
        result[j][i] = matrix[i][j];
      }
    }
    return result;
  }

  public static int[][] rows(int[][] matrix, int[] indices) {
    return Arrays.stream(indices).mapToObj(i -> matrix[i]).toArray(int[][]::new);
  }

  /**
   * Inverts by Gauss-Jordan elimination.
   *
   * @throws ArithmeticException if the matrix is singular
   */
  public static int[][] inverse(int[][] matrix) {
    int size = matrix.length;
    int[][] rows = new int[size][];
    for (int i = 0; i < size; i++) {
      rows[i] = Arrays.copyOf(matrix[i], 2 * size);
      rows[i][size + i] = 1;
    }
    for (int column = 0; column < size; column++) {
      int found = column;
      while (found < size - 1 && rows[found][column] == 0) {
        found++;
      }
      int[] pivot = scaled(rows[found], Field.inverse(rows[found][column]));
      rows[found] = rows[column];
      rows[column] = pivot;
      for (int i = 0; i < size; i++) {
        if (i != column) {
          addScaled(rows[i], Field.negate(rows[i][column]), pivot, column);
        }
      }
    }
    return Arrays.stream(rows)
        .map(row -> Arrays.copyOfRange(row, size, 2 * size))
        .toArray(int[][]::new);
  }
}
