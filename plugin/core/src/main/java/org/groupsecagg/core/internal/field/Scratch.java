package org.groupsecagg.core.internal.field;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.nio.ByteBuffer;
import java.nio.LongBuffer;

/** Room for one block. The readers on a thread share it, so that it stays in the first cache. */
public final class Scratch {
  private final byte[] bytes;
  private final LongBuffer view;
  private final long[] marks;

  public Scratch(int words) {
    bytes = new byte[words * Long.BYTES];
    view = ByteBuffer.wrap(bytes).order(LITTLE_ENDIAN).asLongBuffer();
    marks = new long[words];
  }

  public byte[] bytes() {
    return bytes;
  }

  /** Copies the bytes to the block without each half's top bit. Returns whether no half is Q. */
  public boolean toSymbols(long[] block, int words) {
    view.get(0, block, 0, words);
    return Words.keep31Bits(block, marks, words);
  }
}
