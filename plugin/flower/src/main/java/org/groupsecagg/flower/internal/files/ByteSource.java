package org.groupsecagg.flower.internal.files;

import java.io.IOException;

/** Bytes that are read on demand, by one thread. Reading them in order is fastest. */
interface ByteSource {
  /** Fills the array with the bytes from {@code from} on. */
  void read(long from, byte[] into) throws IOException;
}
