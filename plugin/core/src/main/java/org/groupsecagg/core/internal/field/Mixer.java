package org.groupsecagg.core.internal.field;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Multiplies a small matrix by long vectors. Masking, answering and decoding are all this. */
public final class Mixer {
  /** Sources open at once: their blocks fit in the second cache. */
  private static final int BATCH = FloatBlocks.MOST;

  /** Multiplications a source from which doubles are the faster. */
  private static final int DENSE = 3;

  /** Multiplications in a row that repay turning its sums back into longs. */
  private static final int DENSE_ROW = 6;

  private final int from;
  private final int to;
  private final int block;
  private final SymbolSource.Reader[] readers;
  private final long[][] blocks;
  private final long[] term;
  private final long[] piece;
  private final Accumulator sum;
  private final Scratch scratch;
  private @Nullable FloatBlocks floats;

  private Mixer(int sources, int targets, int from, int to) {
    this.from = from;
    this.to = to;
    // Blocks of equal size, since a short one costs nearly as much as a full one.
    int count = (to - from + Words.BLOCK - 1) / Words.BLOCK;
    block = Math.min(to - from, ((to - from - 1) / count / 32 + 1) * 32);
    readers = new SymbolSource.Reader[Math.min(BATCH, sources)];
    blocks = new long[targets == 1 ? 1 : readers.length][block];
    term = new long[block];
    piece = new long[block];
    sum = new Accumulator(block);
    scratch = new Scratch(block);
  }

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
    workers.split(
        targets.get(0).words(),
        (from, to) -> {
          Mixer mixer = new Mixer(sources.size(), targets.size(), from, to);
          for (int first = 0; first < sources.size(); first += BATCH) {
            int end = Math.min(sources.size(), first + BATCH);
            mixer.mix(rows(matrix, first, end, targets), sources.subList(first, end));
          }
        });
  }

  /** A target's coefficients in one batch, and how many of them need a multiplication. */
  @SuppressWarnings("ArrayRecordComponent")
  private record Row(Symbols target, int[] coefficients, int products) {}

  /** Returns the rows that are not all zero in these columns. */
  private static List<Row> rows(int[][] matrix, int first, int end, List<Symbols> targets) {
    List<Row> rows = new ArrayList<>();
    for (int i = 0; i < matrix.length; i++) {
      int any = 0;
      int products = 0;
      for (int j = first; j < end; j++) {
        any |= matrix[i][j];
        products += FloatBlocks.isProduct(matrix[i][j]) ? 1 : 0;
      }
      if (any != 0) {
        rows.add(new Row(targets.get(i), Arrays.copyOfRange(matrix[i], first, end), products));
      }
    }
    return rows;
  }

  private void mix(List<Row> rows, List<? extends SymbolSource> sources) {
    int products = 0;
    for (Row row : rows) {
      products += row.products();
    }
    FloatBlocks dense = products >= DENSE * sources.size() ? floats() : null;
    for (int j = 0; j < sources.size(); j++) {
      readers[j] = sources.get(j).open(from, readers[j]);
    }
    for (int at = from; at < to; at += block) {
      int words = Math.min(block, to - at);
      if (blocks.length == 1 && rows.size() == 1) {
        mixOneRow(rows.get(0), at, words);
      } else if (!rows.isEmpty()) {
        mixRows(rows, dense, at, words);
      }
    }
  }

  /** An answer uses each block once, so it never leaves the first cache. */
  private void mixOneRow(Row row, int at, int words) {
    row.target().load(at, piece, words);
    for (int j = 0; j < row.coefficients().length; j++) {
      readers[j].next(blocks[0], words, scratch);
      add(row.coefficients()[j], blocks[0], words);
    }
    finish(row, null, at, words);
  }

  private void mixRows(List<Row> rows, @Nullable FloatBlocks dense, int at, int words) {
    int sources = rows.get(0).coefficients().length;
    for (int j = 0; j < sources; j++) {
      readers[j].next(blocks[j], words, scratch);
      if (dense != null) {
        dense.set(j, blocks[j], words);
      }
    }
    for (Row row : rows) {
      row.target().load(at, piece, words);
      boolean inFloats = dense != null && row.products() >= DENSE_ROW;
      for (int j = 0; j < sources; j++) {
        if (!inFloats || !FloatBlocks.isProduct(row.coefficients()[j])) {
          add(row.coefficients()[j], blocks[j], words);
        }
      }
      finish(row, inFloats ? dense : null, at, words);
    }
  }

  private void add(int coefficient, long[] source, int words) {
    if (FloatBlocks.isProduct(coefficient)) {
      sum.add(coefficient, source, words);
    } else if (coefficient == 1) {
      Words.add(piece, source, words);
    } else if (coefficient != 0) {
      Words.subtract(piece, source, words);
    }
  }

  private void finish(Row row, @Nullable FloatBlocks dense, int at, int words) {
    if (row.products() > 0) {
      if (dense == null) {
        sum.drainTo(term, words);
      } else {
        dense.combine(row.coefficients(), term, words);
      }
      Words.add(piece, term, words);
    }
    row.target().store(at, piece, words);
  }

  private FloatBlocks floats() {
    if (floats == null) {
      floats = new FloatBlocks(readers.length, block);
    }
    return floats;
  }
}
