package org.groupsecagg.strategy.internal.storage;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.util.stream.IntStream;
import java.util.zip.CRC32C;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.RoundParameters;

/**
 * The start of a pad file, which holds the sub-keys of one owner that one holder has. After it come
 * a spent mark for each round, in the owner's own file only, then each round's keys and checksum.
 *
 * @param keys sub-keys in each round
 * @param batch a random name for all that the owner made at one time
 * @param links the secret that authenticates encrypted shares between the two; all of them in the
 *     own file
 */
@SuppressWarnings({"ArrayRecordComponent", "ByteBufferBackingArray"}) // Buffers are whole arrays.
record PadHeader(
    RoundParameters parameters,
    int owner,
    int holder,
    int rounds,
    int pieceSize,
    int keys,
    byte[] batch,
    byte[] links) {
  static final int SECRET_BYTES = 32;
  static final int MOST_ROUNDS = 1_000_000;

  private static final byte[] MAGIC = "GSAGPADS".getBytes(US_ASCII);
  private static final int VERSION = 1;
  private static final int FIXED_BYTES = MAGIC.length + 10 * Integer.BYTES;

  int bytes() {
    return FIXED_BYTES + batch.length + links.length + Integer.BYTES;
  }

  long roundBytes() {
    return (long) keys * pieceSize * Integer.BYTES + Integer.BYTES;
  }

  long roundOffset(int round) {
    return bytes() + (owner == holder ? rounds : 0) + round * roundBytes();
  }

  /** Starts a round's checksum, so that keys in the wrong place or file fail it. */
  CRC32C startChecksum(int round) {
    CRC32C crc = new CRC32C();
    crc.update(batch);
    crc.update(buffer(2 * Integer.BYTES).putInt(holder).putInt(round).flip());
    return crc;
  }

  ByteBuffer encode() {
    ByteBuffer out =
        buffer(bytes())
            .put(MAGIC)
            .putInt(VERSION)
            .putInt(parameters.design() == Design.PAPER ? 1 : 0);
    IntStream.of(
            parameters.clients(),
            parameters.survivors(),
            parameters.colluders(),
            owner,
            holder,
            rounds,
            pieceSize,
            keys)
        .forEach(out::putInt);
    out.put(batch).put(links);
    CRC32C crc = new CRC32C();
    crc.update(out.duplicate().flip());
    return out.putInt((int) crc.getValue()).flip();
  }

  static PadHeader read(FileChannel file) throws IOException {
    ByteBuffer in = read(file, 0, FIXED_BYTES);
    if (!in.slice(0, MAGIC.length).equals(ByteBuffer.wrap(MAGIC))) {
      throw new IOException("it is not a pad file");
    }
    if (in.position(MAGIC.length).getInt() != VERSION) {
      throw new IOException(
          "its format is not version " + VERSION + ", so it is damaged or needs a newer release");
    }
    try {
      RoundParameters parameters =
          new RoundParameters(
              in.getInt() == 1 ? Design.PAPER : Design.COMPACT,
              in.getInt(),
              in.getInt(),
              in.getInt());
      int owner = in.getInt();
      int holder = in.getInt();
      byte[] links =
          read(
                  file,
                  FIXED_BYTES + SECRET_BYTES,
                  SECRET_BYTES * (owner == holder ? parameters.clients() : 1))
              .array();
      PadHeader header =
          new PadHeader(
              parameters,
              owner,
              holder,
              in.getInt(),
              in.getInt(),
              in.getInt(),
              read(file, FIXED_BYTES, SECRET_BYTES).array(),
              links);
      Checks.argument(header.encode().equals(read(file, 0, header.bytes())), "its checksum fails");
      Checks.argument(
          owner >= 0
              && owner < parameters.clients()
              && header.rounds >= 1
              && header.rounds <= MOST_ROUNDS
              && header.pieceSize >= 2
              && header.pieceSize % 2 == 0
              && header.pieceSize <= 2 * Limits.UNSEGMENTED_PARAMETERS
              && header.keys == parameters.scheme().held(owner, holder).length,
          "its sizes are impossible");
      if (file.size() != header.roundOffset(header.rounds)) {
        throw new IOException(
            "it has "
                + file.size()
                + " bytes instead of "
                + header.roundOffset(header.rounds)
                + ", so it is cut off or unfinished");
      }
      return header;
    } catch (IllegalArgumentException | IndexOutOfBoundsException e) {
      throw new IOException("its header is damaged: " + e.getMessage(), e);
    }
  }

  static ByteBuffer read(FileChannel file, long position, int length) throws IOException {
    ByteBuffer in = buffer(length);
    while (in.hasRemaining()) {
      if (file.read(in, position + in.position()) < 0) {
        throw new IOException("it is cut off");
      }
    }
    return in.flip();
  }

  static void write(FileChannel file, long position, ByteBuffer bytes) throws IOException {
    while (bytes.hasRemaining()) {
      file.write(bytes, position + bytes.position());
    }
  }

  static ByteBuffer buffer(int bytes) {
    return ByteBuffer.allocate(bytes).order(LITTLE_ENDIAN);
  }
}
