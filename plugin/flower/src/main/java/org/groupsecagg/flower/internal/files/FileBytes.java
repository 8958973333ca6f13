package org.groupsecagg.flower.internal.files;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;

/**
 * A file as it was when its header was read. It is open only during a read, so shards cost no
 * handles.
 */
record FileBytes(Path file, long length, FileTime modified) {
  /** A channel goes through a native buffer as large as the request, and keeps it. */
  static final int LONGEST_TRANSFER = 1 << 20;

  static FileBytes of(Path file) throws IOException {
    return new FileBytes(file, Files.size(file), Files.getLastModifiedTime(file));
  }

  /** Returns the bytes from {@code start} on. */
  ByteSource from(long start) {
    return (from, into) -> read(start + from, into);
  }

  private void read(long position, byte[] into) throws IOException {
    try (FileChannel channel = FileChannel.open(file)) {
      for (int at = 0; at < into.length; ) {
        int count =
            channel.read(
                ByteBuffer.wrap(into, at, Math.min(LONGEST_TRANSFER, into.length - at)),
                position + at);
        if (count < 0) {
          throw changed();
        }
        at += count;
      }
    }
    if (!equals(of(file))) {
      throw changed();
    }
  }

  private static IOException changed() {
    return new IOException(
        "it changed while it was read; wait until it has been saved, and try again");
  }
}
