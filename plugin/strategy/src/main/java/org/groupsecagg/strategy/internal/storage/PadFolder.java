package org.groupsecagg.strategy.internal.storage;

import static org.groupsecagg.core.ErrorCode.KEYS_MISMATCH;
import static org.groupsecagg.core.ErrorCode.PADS_SPENT;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.AccessDeniedException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.zip.CRC32C;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.client.PadStore;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.PadKeys;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.keys.Secret;
import org.groupsecagg.core.internal.keys.Sha256;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.groupsecagg.core.internal.wire.KeyAnnouncement;
import org.groupsecagg.flower.internal.Budget;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A client's own pad file and one from each peer.
 *
 * <p>Two things keep a pad from being used twice. Its mark is flushed to disk, under a file lock,
 * before its keys are read. And its keys are then overwritten, so that it fails its checksum even
 * if the mark is lost.
 */
public final class PadFolder implements PadStore {

  private static final Logger LOG = LoggerFactory.getLogger("org.groupsecagg.strategy.Pads");
  private static final String OWN = "own.pad";
  private static final int ERASE_BYTES = 1 << 20;

  private final Path folder;
  private final PadHeader own;
  private final List<PadHeader> headers = new ArrayList<>();
  private final String set;

  public PadFolder(Path folder) throws IOException {
    this.folder = folder;
    own = header(folder.resolve(OWN), "make it with: groupsecagg pads make");
    MessageDigest batches = Sha256.start();
    for (int owner = 0; owner < own.parameters().clients(); owner++) {
      Path file = file(folder, owner, own.owner());
      PadHeader header = header(file, "get it from client " + owner + " over a private link");
      if (header.owner() != owner || header.holder() != own.owner()) {
        throw new IOException(
            file
                + " is from client "
                + header.owner()
                + " for client "
                + header.holder()
                + "; get the right file");
      }
      if (!header.parameters().equals(own.parameters())
          || header.rounds() != own.rounds()
          || header.pieceSize() != own.pieceSize()) {
        throw new IOException(
            file
                + " was made with other settings than this client's; all must give the same"
                + " clients, survivors, colluders, design, rounds and parameters");
      }
      headers.add(header);
      batches.update(header.batch());
    }
    set = HexFormat.of().formatHex(batches.digest());
    locked(this::eraseSpent);
  }

  static Path file(Path folder, int owner, int holder) {
    return folder.resolve(owner == holder ? OWN : owner + "-to-" + holder + ".pad");
  }

  private static PadHeader header(Path file, String ifMissing) throws IOException {
    PrivateFiles.check(file, ifMissing);
    synchronized (FileLocks.PROCESS) {
      try (FileChannel channel =
          FileChannel.open(file, StandardOpenOption.READ, StandardOpenOption.WRITE)) {
        return PadHeader.read(channel);
      } catch (AccessDeniedException e) {
        throw new IOException(
            file + " must be writable, so that spent pads can be erased; run: chmod 600 " + file,
            e);
      } catch (IOException e) {
        throw new IOException(
            file + ": " + e.getMessage() + "; copy it again from its maker, or make new pads", e);
      }
    }
  }

  public RoundParameters parameters() {
    return own.parameters();
  }

  public int client() {
    return own.owner();
  }

  public int rounds() {
    return own.rounds();
  }

  /** Returns the first pad that is not yet spent. */
  public int next() throws IOException {
    return locked(this::next);
  }

  private int next(FileChannel ownFile) throws IOException {
    ByteBuffer marks = PadHeader.read(ownFile, own.bytes(), own.rounds());
    int next = own.rounds();
    while (next > 0 && marks.get(next - 1) == 0) {
      next--;
    }
    return next;
  }

  /** Reads every unspent pad, to find damage before a round does. */
  public void verify() throws IOException {
    locked(
        ownFile -> {
          for (int pad = next(ownFile); pad < own.rounds(); pad++) {
            read(ownFile, pad).erase();
          }
          return true;
        });
  }

  @Override
  public KeyAnnouncement.PadState offer(long symbols) {
    Scheme scheme = own.parameters().scheme();
    Checks.require(
        scheme.pieceSize(symbols) <= own.pieceSize(),
        PADS_SPENT,
        "the pads cover %d symbols and this model needs %d; make new pads with more parameters",
        (long) own.pieceSize() * scheme.pieces(),
        symbols);
    try {
      int next = next();
      Checks.require(
          next < own.rounds(),
          PADS_SPENT,
          "all %d pads are spent; every client must make and exchange new ones with: groupsecagg"
              + " pads make",
          own.rounds());
      return new KeyAnnouncement.PadState(set, own.parameters(), own.owner(), next, own.rounds());
    } catch (IOException e) {
      throw StorageException.refusal("the pads", folder, e);
    }
  }

  @Override
  public RoundKeys spend(int pad) {
    try {
      return locked(
          ownFile -> {
            int next = next(ownFile);
            Checks.require(
                pad >= next,
                KEYS_MISMATCH,
                "pad %d is already spent, and a pad is never used twice; the next round takes a"
                    + " fresh one",
                pad);
            Checks.require(
                pad < own.rounds(), KEYS_MISMATCH, "pad %d does not exist; check the server", pad);
            byte[] marks = new byte[pad + 1 - next];
            Arrays.fill(marks, (byte) 0xff);
            PadHeader.write(ownFile, (long) own.bytes() + next, ByteBuffer.wrap(marks));
            ownFile.force(true);
            KeyAnnouncement.PadState.warning(own.rounds() - pad - 1).ifPresent(LOG::warn);
            try {
              return read(ownFile, pad);
            } finally {
              eraseSpent(ownFile);
            }
          });
    } catch (IOException e) {
      throw StorageException.refusal("the pads", folder, e);
    }
  }

  private RoundKeys read(FileChannel ownFile, int pad) throws IOException {
    new Budget(Long.MAX_VALUE).claim(headers.stream().mapToLong(PadHeader::roundBytes).sum());
    List<List<Symbols>> keys = new ArrayList<>();
    List<Secret> links = new ArrayList<>();
    for (PadHeader header : headers) {
      keys.add(withFile(ownFile, header, file -> readKeys(file, header, pad)));
      // A pair uses the link that its lower client made.
      int at = header.owner() * PadHeader.SECRET_BYTES;
      links.add(
          Secret.adopt(
              header.owner() < own.owner()
                  ? header.links().clone()
                  : Arrays.copyOfRange(own.links(), at, at + PadHeader.SECRET_BYTES)));
    }
    return new PadKeys(own.owner(), keys, links);
  }

  private List<Symbols> readKeys(FileChannel file, PadHeader header, int pad) throws IOException {
    CRC32C crc = header.startChecksum(pad);
    List<Symbols> keys = new ArrayList<>();
    long at = header.roundOffset(pad);
    for (int key = 0; key < header.keys(); key++) {
      ByteBuffer bytes = PadHeader.read(file, at, header.pieceSize() * Integer.BYTES);
      at += bytes.remaining();
      crc.update(bytes.duplicate());
      keys.add(Symbols.wrap(bytes));
    }
    if (PadHeader.read(file, at, Integer.BYTES).getInt() != (int) crc.getValue()
        || !keys.stream().allMatch(key -> key.isValid(Workers.CALLER))) {
      throw new StorageException(
          file(folder, header.owner(), header.holder()),
          "pad "
              + pad
              + " from client "
              + header.owner()
              + " fails its checksum: it is damaged, or was spent and erased; make new pads");
    }
    return keys;
  }

  /** Overwrites every spent pad that still has its checksum, as one may after a crash. */
  private boolean eraseSpent(FileChannel ownFile) throws IOException {
    int next = next(ownFile);
    for (PadHeader header : headers) {
      withFile(ownFile, header, file -> eraseBefore(next, file, header));
    }
    return true;
  }

  private static boolean eraseBefore(int next, FileChannel file, PadHeader header)
      throws IOException {
    int first = next;
    while (first > 0
        && PadHeader.read(file, header.roundOffset(first) - Integer.BYTES, Integer.BYTES).getInt()
            != 0) {
      first--;
    }
    long end = header.roundOffset(next);
    for (long at = header.roundOffset(first); at < end; at += ERASE_BYTES) {
      PadHeader.write(file, at, ByteBuffer.allocate((int) Math.min(ERASE_BYTES, end - at)));
    }
    file.force(false);
    return true;
  }

  private interface Action<T> {
    T on(FileChannel file) throws IOException;
  }

  private <T> T locked(Action<T> action) throws IOException {
    synchronized (FileLocks.PROCESS) {
      try (FileChannel file =
          FileChannel.open(
              folder.resolve(OWN), StandardOpenOption.READ, StandardOpenOption.WRITE)) {
        if (!FileLocks.acquire(file)) {
          throw new StorageException(
              folder, "another process keeps the pads' folder locked; stop it");
        }
        if (!Arrays.equals(PadHeader.read(file).batch(), own.batch())) {
          throw new StorageException(folder, "the pads were replaced; open them again");
        }
        return action.on(file);
      }
    }
  }

  private <T> T withFile(FileChannel ownFile, PadHeader header, Action<T> action)
      throws IOException {
    if (header.owner() == own.owner()) {
      return action.on(ownFile);
    }
    try (FileChannel file =
        FileChannel.open(
            file(folder, header.owner(), header.holder()),
            StandardOpenOption.READ,
            StandardOpenOption.WRITE)) {
      return action.on(file);
    }
  }
}
