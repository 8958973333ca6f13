package org.groupsecagg.core.internal.encoding;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.util.Arrays;
import java.util.concurrent.atomic.AtomicLong;
import org.groupsecagg.core.internal.field.Accumulator;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Words;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.keys.Sha256;

/**
 * A linear checksum that travels inside the masked vector, so the sum of the checksums checks the
 * sum. Symbol i has the weight a[i mod 1024]·b[i div 1024], with a and b drawn from the transcript;
 * damage that does not depend on them goes unseen with probability at most 2/Q. The weights are
 * public, so this is no defence against a client that cheats on purpose.
 */
public final class Checksum {
  private static final int ROW = 2 * Words.BLOCK;
  private static final byte[] LABEL = "groupsecagg/1 checksum".getBytes(US_ASCII);

  private Checksum() {}

  /** Writes the checksum into the vector's last symbol, which must be zero. */
  public static void append(Segments vector, byte[] transcript, Workers workers) {
    vector.put(vector.size() - 1, of(vector, transcript, workers));
  }

  /** Returns whether the last symbol is the checksum of the others. */
  public static boolean holds(Segments vector, byte[] transcript, Workers workers) {
    long last = vector.size() - 1;
    int stated = vector.get(last);
    vector.put(last, 0);
    int found = of(vector, transcript, workers);
    vector.put(last, stated);
    return stated == found;
  }

  private static int of(Segments vector, byte[] transcript, Workers workers) {
    return combine(vector, Seed.ofPublic(Sha256.of(LABEL, transcript)), workers);
  }

  /** Returns a linear combination of the symbols, with weights that are drawn from the seed. */
  public static int combine(Segments vector, Seed seed, Workers workers) {
    int[] weights = seed.symbols((int) (ROW + vector.size() / ROW + 1));
    int total = 0;
    int row = 0;
    for (Symbols segment : vector.parts()) {
      total = Field.add(total, combine(segment, weights, row, workers));
      row += segment.size() / ROW;
    }
    return total;
  }

  private static int combine(Symbols segment, int[] weights, int firstRow, Workers workers) {
    AtomicLong total = new AtomicLong();
    workers.split(
        segment.words(),
        (from, to) -> {
          SymbolSource.Reader reader = segment.open(from, null);
          Accumulator columns = new Accumulator();
          long[] block = new long[Words.BLOCK];
          for (int at = from; at < to; at += Words.BLOCK) {
            int words = Math.min(Words.BLOCK, to - at);
            reader.next(block, words);
            columns.add(weights[ROW + firstRow + at / Words.BLOCK], block, words);
          }
          columns.drainTo(block, Words.BLOCK);
          int[] sums = new int[ROW];
          Arrays.setAll(sums, i -> (int) (block[i / 2] >>> (i % 2 * Integer.SIZE)));
          total.addAndGet(Matrices.dot(sums, weights));
        });
    return Field.of(total.get());
  }
}
