package org.groupsecagg.core.internal.field;

/** Room for one block. The readers on a thread share it, so that it stays in the first cache. */
public final class Scratch {
  private final byte[] bytes;
  private final long[] marks;

  public Scratch(int words) {
    bytes = new byte[words * Long.BYTES];
    marks = new long[words];
  }

  public byte[] bytes() {
    return bytes;
  }

  /** Copies the bytes to the block without each half's top bit. Returns whether no half is Q. */
  public boolean toSymbols(long[] block, int words) {
    return Words.keep31Bits(bytes, block, marks, words);
  }
}
