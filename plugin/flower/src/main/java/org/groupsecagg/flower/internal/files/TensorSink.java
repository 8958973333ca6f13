package org.groupsecagg.flower.internal.files;

import java.io.IOException;
import java.nio.ByteBuffer;

/**
 * Takes a model's data in the order of its layout. Every tensor comes in one or more parts, even if
 * it is empty.
 */
public interface TensorSink {
  /** Writes the tensor's next little-endian, row-major elements. */
  void write(String name, ByteBuffer data) throws IOException;

  /** Writes a whole model to a sink. */
  interface Content {
    void writeTo(TensorSink sink) throws IOException;
  }
}
