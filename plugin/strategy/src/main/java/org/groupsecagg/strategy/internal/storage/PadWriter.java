package org.groupsecagg.strategy.internal.storage;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.zip.CRC32C;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.designs.Subsets;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.jspecify.annotations.Nullable;

/** Makes one client's pads: its own file, and from that a file for each peer. */
public final class PadWriter {
  public static final int MOST_ROUNDS = PadHeader.MOST_ROUNDS;

  private static final int BLOCK_SYMBOLS = 1 << 16;

  private final List<Path> created = new ArrayList<>();

  private interface Keys {
    /** Returns {@code count} symbols, from {@code at}, of one sub-key of one round. */
    ByteBuffer read(int round, int key, int at, int count) throws IOException;
  }

  private PadWriter() {}

  /**
   * Returns the peers' files. After a failure none of the files is left.
   *
   * @param device the source of randomness, or null for the operating system's
   */
  public static List<Path> write(
      Path folder,
      RoundParameters parameters,
      int self,
      int rounds,
      int symbols,
      @Nullable Path device)
      throws IOException {
    PadWriter writer = new PadWriter();
    try (Entropy entropy = new Entropy(device)) {
      writer.writeAll(folder, parameters, self, rounds, symbols, entropy);
      return List.copyOf(writer.created.subList(1, writer.created.size()));
    } catch (IOException | RuntimeException e) {
      for (Path file : writer.created) {
        Files.deleteIfExists(file);
      }
      throw e;
    }
  }

  private void writeAll(
      Path folder, RoundParameters parameters, int self, int rounds, int symbols, Entropy entropy)
      throws IOException {
    Scheme scheme = parameters.scheme();
    int secret = PadHeader.SECRET_BYTES;
    PadHeader own =
        new PadHeader(
            parameters,
            self,
            self,
            rounds,
            scheme.pieceSize(symbols),
            scheme.subKeys(self),
            entropy.bytes(secret),
            entropy.bytes(secret * parameters.clients()));
    double needed =
        (double) rounds * own.roundBytes() * (parameters.clients() - scheme.answers() + 1);
    long free = Files.getFileStore(Files.createDirectories(folder)).getUsableSpace();
    if (needed > free) {
      throw new IOException(
          Checks.text(
              "these pads need %.0f bytes and %s has %d free; make fewer rounds",
              needed, folder, free));
    }
    write(
        PadFolder.file(folder, self, self), own, (round, key, at, count) -> entropy.symbols(count));
    try (FileChannel source = FileChannel.open(PadFolder.file(folder, self, self))) {
      for (int peer : Subsets.complement(parameters.clients(), new int[] {self})) {
        int[] held = scheme.held(self, peer);
        byte[] link = Arrays.copyOfRange(own.links(), peer * secret, (peer + 1) * secret);
        write(
            PadFolder.file(folder.resolve("outbox"), self, peer),
            new PadHeader(
                parameters, self, peer, rounds, own.pieceSize(), held.length, own.batch(), link),
            (round, key, at, count) ->
                PadHeader.read(
                    source,
                    own.roundOffset(round)
                        + ((long) held[key] * own.pieceSize() + at) * Integer.BYTES,
                    count * Integer.BYTES));
      }
    }
  }

  @SuppressWarnings("ByteBufferBackingArray") // Each buffer is a whole array.
  private void write(Path file, PadHeader header, Keys keys) throws IOException {
    try (FileChannel channel = PrivateFiles.create(file)) {
      created.add(file);
      OutputStream out = Channels.newOutputStream(channel);
      out.write(header.encode().array());
      out.write(new byte[(int) header.roundOffset(0) - header.bytes()]);
      for (int round = 0; round < header.rounds(); round++) {
        CRC32C crc = header.startChecksum(round);
        for (int key = 0; key < header.keys(); key++) {
          for (int at = 0; at < header.pieceSize(); at += BLOCK_SYMBOLS) {
            byte[] block =
                keys.read(round, key, at, Math.min(BLOCK_SYMBOLS, header.pieceSize() - at)).array();
            crc.update(block);
            out.write(block);
          }
        }
        out.write(PadHeader.buffer(Integer.BYTES).putInt((int) crc.getValue()).array());
      }
      channel.force(true);
    }
  }
}
