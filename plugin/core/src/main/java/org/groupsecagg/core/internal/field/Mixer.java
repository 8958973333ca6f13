package org.groupsecagg.core.internal.field;

import java.util.List;

/** Multiplies a small matrix by long vectors. Masking, answering and decoding are all this. */
public final class Mixer {
  /** Sources open at once: their blocks fit in the second cache. */
  private static final int BATCH = 48;

  private Mixer() {}

  /**
   * Cuts {@code target} into one piece for each row of {@code matrix}, and adds to piece i the sum
   * over j of {@code matrix[i][j]} times source j.
   */
  public static void addProduct(
      int[][] matrix, List<? extends SymbolSource> sources, Symbols target, Workers workers) {
    addProduct(matrix, sources, target.cut(matrix.length), workers);
  }

  /** Adds to target i the sum over j of {@code matrix[i][j]} times source j. */
  public static void addProduct(
      int[][] matrix,
      List<? extends SymbolSource> sources,
      List<Symbols> targets,
      Workers workers) {
    workers.split(targets.get(0).words(), (from, to) -> mix(matrix, sources, targets, from, to));
  }

  private static void mix(
      int[][] matrix,
      List<? extends SymbolSource> sources,
      List<Symbols> targets,
      int from,
      int to) {
    int block = Math.min(Words.BLOCK, to - from);
    SymbolSource.Reader[] readers = new SymbolSource.Reader[Math.min(BATCH, sources.size())];
    long[][] blocks = new long[readers.length][block];
    long[] term = new long[block];
    long[] piece = new long[block];
    Accumulator sum = new Accumulator();
    for (int first = 0; first < sources.size(); first += BATCH) {
      int batch = Math.min(BATCH, sources.size() - first);
      for (int j = 0; j < batch; j++) {
        readers[j] = sources.get(first + j).open(from, readers[j]);
      }
      for (int at = from; at < to; at += block) {
        int words = Math.min(block, to - at);
        for (int j = 0; j < batch; j++) {
          readers[j].next(blocks[j], words);
        }
        for (int i = 0; i < matrix.length; i++) {
          int used = 0;
          for (int j = 0; j < batch; j++) {
            sum.add(matrix[i][first + j], blocks[j], words);
            used |= matrix[i][first + j];
          }
          if (used == 0) {
            continue;
          }
          sum.drainTo(term, words);
          targets.get(i).load(at, piece, words);
          Words.add(piece, term, words);
          targets.get(i).store(at, piece, words);
        }
      }
    }
  }
}
