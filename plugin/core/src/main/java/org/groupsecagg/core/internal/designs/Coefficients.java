package org.groupsecagg.core.internal.designs;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.field.Span;
import org.groupsecagg.core.internal.scheme.Scheme;

/** A scheme in the paper's terms: rows s_k, and a column a_V for each sub-key. */
public final class Coefficients {
  private final Scheme scheme;
  private final int[] basis;
  private final int[][] answerRows;
  private final int[][] toColumns;

  public Coefficients(Scheme scheme) {
    this.scheme = scheme;
    answerRows =
        IntStream.range(0, scheme.clients()).mapToObj(scheme::answerRow).toArray(int[][]::new);
    Span span = new Span();
    basis =
        IntStream.range(0, scheme.clients())
            .map(i -> scheme.clients() - 1 - i)
            .filter(client -> span.rank() < scheme.answers() && span.add(answerRows[client]))
            .sorted()
            .toArray();
    Checks.argument(
        basis.length == scheme.answers(), "no set of answers decodes; choose other columns");
    toColumns = Matrices.inverse(Matrices.rows(answerRows, basis));
  }

  public int[][] answerRows() {
    return answerRows;
  }

  /** Returns the rows that take a column to its coefficient in each piece's mask. */
  public int[][] pieceRows() {
    int[][] values = Matrices.multiply(scheme.decoder(basis), Matrices.rows(answerRows, basis));
    int[][] rows = Arrays.copyOfRange(values, scheme.anchors(), values.length);
    int[][] anchorMatrix = scheme.anchors() == 0 ? new int[0][] : scheme.anchorMatrix();
    for (int piece = 0; piece < anchorMatrix.length; piece++) {
      for (int anchor = 0; anchor < scheme.anchors(); anchor++) {
        Matrices.addScaled(rows[piece], anchorMatrix[piece][anchor], values[anchor], 0);
      }
    }
    return rows;
  }

  /** Returns a matrix with the column of each probed sub-key. */
  public int[][] columns(Probe probe) {
    return Matrices.multiply(toColumns, Matrices.rows(probe.answers(), basis));
  }

  /** Returns the holders of each of the owner's sub-keys. */
  public List<List<Integer>> groups(int owner) {
    List<List<Integer>> groups =
        Stream.<List<Integer>>generate(ArrayList::new).limit(scheme.subKeys(owner)).toList();
    for (int holder = 0; holder < scheme.clients(); holder++) {
      for (int key : scheme.held(owner, holder)) {
        groups.get(key).add(holder);
      }
      if (holder == owner && scheme.codedShares() > 0) { // It makes them all, and keeps one.
        groups.stream().filter(group -> !group.contains(owner)).forEach(group -> group.add(owner));
      }
    }
    return groups;
  }
}
