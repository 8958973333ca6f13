package org.groupsecagg.core.internal.designs;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.field.Span;
import org.groupsecagg.core.internal.scheme.Bundle;
import org.groupsecagg.core.internal.scheme.Scheme;

/** A scheme in the schema of the paper's section IV: one column a_V for each group V with a key. */
public final class TableScheme implements Scheme {
  private final String regime;
  private final int answers;
  private final Map<Set<Integer>, int[]> columns;
  private final int[][] answerRows;

  /**
   * Takes each s_k from the left null space of the columns that client k lacks.
   *
   * @throws IllegalArgumentException if some client has no such vector
   */
  public TableScheme(String regime, int clients, int answers, Map<Set<Integer>, int[]> columns) {
    this.regime = regime;
    this.answers = answers;
    this.columns = columns;
    this.answerRows = new int[clients][];
    for (int client = 0; client < clients; client++) {
      Span unknown = span(client, false);
      Checks.argument(
          unknown.rank() == answers - 1,
          "the columns of the groups without client %d must have rank %d, got %d",
          client,
          answers - 1,
          unknown.rank());
      answerRows[client] = unknown.normal(answers);
    }
  }

  /** The paper's first constraint: each client's own columns have rank U. */
  boolean masksHaveFullRank() {
    return IntStream.range(0, clients()).allMatch(client -> span(client, true).rank() == answers);
  }

  /**
   * The paper's third constraint: any U of the s_k are independent. In the basis of the last U,
   * that holds exactly when every square submatrix of the other rows is invertible.
   */
  boolean anyAnswersDecode() {
    int others = clients() - answers;
    int[][] last = Arrays.copyOfRange(answerRows, others, clients());
    if (Span.of(Arrays.asList(last)).rank() < answers) {
      return false;
    }
    return minorsAreNonZero(
        Matrices.multiply(Arrays.copyOf(answerRows, others), Matrices.inverse(last)));
  }

  /** Each entry is a minor, and eliminating with it leaves the larger minors that start there. */
  private static boolean minorsAreNonZero(int[][] matrix) {
    for (int row = 0; row < matrix.length; row++) {
      for (int column = 0; column < matrix[row].length; column++) {
        int pivot = matrix[row][column];
        if (pivot == 0) {
          return false;
        }
        int[][] rest = new int[matrix.length - row - 1][matrix[row].length - column - 1];
        for (int i = 0; i < rest.length; i++) {
          int[] below = matrix[row + 1 + i];
          for (int j = 0; j < rest[i].length; j++) {
            rest[i][j] =
                Field.subtract(
                    Field.multiply(pivot, below[column + 1 + j]),
                    Field.multiply(below[column], matrix[row][column + 1 + j]));
          }
        }
        if (!minorsAreNonZero(rest)) {
          return false;
        }
      }
    }
    return true;
  }

  private Span span(int client, boolean held) {
    return Span.of(
        columns.entrySet().stream()
            .filter(entry -> entry.getKey().contains(client) == held)
            .map(Map.Entry::getValue)
            .toList());
  }

  @Override
  public int clients() {
    return answerRows.length;
  }

  @Override
  public int answers() {
    return answers;
  }

  @Override
  public int pieces() {
    return answers;
  }

  @Override
  public String regime() {
    return regime;
  }

  @Override
  public long groups() {
    return columns.size();
  }

  @Override
  public List<Bundle> bundles(int owner) {
    return columns.entrySet().stream()
        .filter(entry -> entry.getKey().contains(owner))
        .<Bundle>map(entry -> new SubKey(entry.getKey(), entry.getValue()))
        .toList();
  }

  @Override
  public int[][] decoder(int[] answerers) {
    return Matrices.inverse(Matrices.rows(answerRows, answerers));
  }

  @Override
  public int[] answerRow(int client) {
    return answerRows[client].clone();
  }

  private final class SubKey implements Bundle {
    private final Set<Integer> group;
    private final int[] column;

    SubKey(Set<Integer> group, int[] column) {
      this.group = group;
      this.column = column;
    }

    @Override
    public int size() {
      return 1;
    }

    @Override
    public int[] heldBy(int client) {
      return group.contains(client) ? new int[] {0} : new int[0];
    }

    @Override
    public int[][] maskMatrix() {
      return Matrices.transpose(new int[][] {column});
    }

    @Override
    public int[] answerWeights(int client) {
      return group.contains(client)
          ? new int[] {Matrices.dot(answerRows[client], column)}
          : new int[0];
    }
  }
}
