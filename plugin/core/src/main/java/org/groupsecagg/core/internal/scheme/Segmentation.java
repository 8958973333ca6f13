package org.groupsecagg.core.internal.scheme;

import java.util.ArrayList;
import java.util.List;

/**
 * How a round's vectors are cut. Each segment of a masked update is cut into the scheme's pieces
 * and masked by itself, with the key streams read at its own offset. An answer has one piece for
 * each segment.
 *
 * @param pieceSize the symbols in one piece of all segments together
 * @param stride the symbols in one piece of a full segment
 */
public record Segmentation(int pieces, long pieceSize, long stride) {
  private static final int MOST_SYMBOLS = 1 << 22;

  /** A piece of a full segment is a multiple of this, the length of the checksum's rows. */
  private static final long UNIT = 1024;

  /**
   * Cuts a vector of so many symbols, before padding. Without {@code segmented} it is one segment.
   */
  public static Segmentation of(Scheme scheme, long symbols, boolean segmented) {
    int pieces = scheme.pieces();
    long pieceSize = scheme.pieceSize(symbols);
    return new Segmentation(
        pieces, pieceSize, segmented ? MOST_SYMBOLS / pieces / UNIT * UNIT : pieceSize);
  }

  /** Returns the lengths of an answer's segments. */
  public List<Integer> ofAnswer() {
    List<Integer> lengths = new ArrayList<>();
    for (long at = 0; at < pieceSize; at += stride) {
      lengths.add(Math.toIntExact(Math.min(stride, pieceSize - at)));
    }
    return lengths;
  }

  /** Returns the lengths of a masked update's segments. */
  public List<Integer> ofUpdate() {
    return ofAnswer().stream().map(length -> Math.multiplyExact(length, pieces)).toList();
  }
}
