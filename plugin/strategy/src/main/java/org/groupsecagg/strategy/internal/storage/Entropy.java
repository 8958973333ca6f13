package org.groupsecagg.strategy.internal.storage;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.NoSuchAlgorithmException;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.BitSet;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Field;
import org.jspecify.annotations.Nullable;

/** Raw randomness for pads, used bit for bit and never expanded. */
final class Entropy implements AutoCloseable {
  /**
   * Fewer distinct values than this in 256 bytes, where 162 are expected, means a broken source.
   */
  private static final int FEWEST_DISTINCT = 64;

  private static final int HEALTH_BYTES = 256;

  private final @Nullable InputStream device;
  private final SecureRandom system;

  /** Reads a device or pipe, or the operating system's source if there is none. */
  Entropy(@Nullable Path path) throws IOException {
    if (path != null && (Files.isRegularFile(path) || Files.isDirectory(path))) {
      throw new IOException(
          path
              + " is not a device; a stored file could be read twice and repeat pads. Name a device"
              + " such as /dev/hwrng, or a pipe");
    }
    try {
      system = SecureRandom.getInstanceStrong();
    } catch (NoSuchAlgorithmException e) {
      throw new IOException("this JVM has no strong source of randomness", e);
    }
    device = path == null ? null : new FileInputStream(path.toFile());
  }

  byte[] bytes(int count) throws IOException {
    if (device == null) {
      return system.generateSeed(count);
    }
    byte[] bytes = new byte[Math.max(count, HEALTH_BYTES)];
    if (device.readNBytes(bytes, 0, bytes.length) < bytes.length) {
      throw new IOException(
          "the entropy device ran dry; use one that keeps giving, or make fewer rounds");
    }
    for (int at = 0; at + HEALTH_BYTES <= bytes.length; at += HEALTH_BYTES) {
      BitSet seen = new BitSet();
      IntStream.range(at, at + HEALTH_BYTES).forEach(i -> seen.set(Byte.toUnsignedInt(bytes[i])));
      if (seen.cardinality() < FEWEST_DISTINCT) {
        throw new IOException(
            "the entropy device gives bytes that are plainly not random; check it");
      }
    }
    return Arrays.copyOf(bytes, count);
  }

  /** Returns uniform symbols: 31 bits each, with a value equal to Q drawn again. */
  ByteBuffer symbols(int count) throws IOException {
    ByteBuffer symbols = ByteBuffer.wrap(bytes(count * Integer.BYTES)).order(LITTLE_ENDIAN);
    for (int at = 0; at < symbols.limit(); at += Integer.BYTES) {
      int symbol = symbols.getInt(at) & Field.Q;
      while (symbol == Field.Q) {
        symbol = ByteBuffer.wrap(bytes(Integer.BYTES)).getInt() & Field.Q;
      }
      symbols.putInt(at, symbol);
    }
    return symbols;
  }

  @Override
  public void close() throws IOException {
    if (device != null) {
      device.close();
    }
  }
}
