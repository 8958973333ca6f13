package org.groupsecagg.strategy.internal.storage;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static org.groupsecagg.core.ErrorCode.BUDGET_SPENT;
import static org.groupsecagg.core.ErrorCode.TOO_MANY_FAILURES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.zip.CRC32;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.flower.internal.AtomicFile;

/**
 * What a client must remember across runs: its failed attempts, and the privacy that it has spent.
 * A change is on disk before its method returns. The refusals hold no path, since the server is
 * told them.
 */
public final class Ledger {
  private static final int VERSION = 1;
  private static final int MOST_LINKS = 16;

  private final Path file;

  /**
   * A ledger's content.
   *
   * @param rho the privacy spent, in zero-concentrated differential privacy
   */
  public record Entries(int failures, double rho) {
    private long checksum() {
      CRC32 crc = new CRC32();
      crc.update(
          ByteBuffer.allocate(12).order(LITTLE_ENDIAN).putInt(failures).putDouble(rho).flip());
      return crc.getValue();
    }
  }

  /** A file that does not exist yet is an empty ledger. */
  public Ledger(Path file) {
    this.file = file.toAbsolutePath();
  }

  /** Returns the place of an identity's ledger. */
  public static Path beside(Path identity) {
    return identity.toAbsolutePath().resolveSibling(identity.getFileName() + ".ledger");
  }

  /** Counts an attempt as failed before it runs, so that a crash counts. Refuses at the limit. */
  public void begin(int maxFailures) {
    change(
        now -> {
          Checks.require(
              now.failures < maxFailures,
              TOO_MANY_FAILURES,
              "this client has stopped after %d failed trainings or evaluations; its operator"
                  + " should find their cause in its log, then run: groupsecagg ledger FILE"
                  + " --reset-failures",
              maxFailures);
          return new Entries(now.failures + 1, now.rho);
        });
  }

  /** Takes back what one call of {@link #begin} counted. */
  public void succeed() {
    change(now -> new Entries(Math.max(0, now.failures - 1), now.rho));
  }

  public int failures() {
    return change(now -> now).failures;
  }

  /** Returns the privacy spent, as rho. */
  public double spent() {
    return change(now -> now).rho;
  }

  /** Refuses as {@link #charge} would, and spends nothing. */
  public void requireRoom(double rho, double limit) {
    add(spent(), rho, limit);
  }

  /** Spends privacy for good, unless the total would pass the limit. Returns the total. */
  public double charge(double rho, double limit) {
    return change(now -> new Entries(now.failures, add(now.rho, rho, limit))).rho;
  }

  private static double add(double spent, double rho, double limit) {
    Checks.argument(rho >= 0 && Double.isFinite(spent + rho), "%s is not a privacy cost", rho);
    Checks.require(
        spent + rho <= limit,
        BUDGET_SPENT,
        "this client's privacy budget is spent; stop training, or have its operator agree to a"
            + " larger epsilon");
    return spent + rho;
  }

  /** Clears the failures, and keeps the privacy spent. */
  public void resetFailures() throws IOException {
    update(now -> new Entries(0, now.rho));
  }

  /** Returns the content, or names the file if it is damaged or its folder is not writable. */
  public Entries verify() throws IOException {
    return update(now -> now);
  }

  private Entries change(UnaryOperator<Entries> change) {
    try {
      return update(change);
    } catch (IOException e) {
      throw StorageException.refusal("the ledger", file, e);
    }
  }

  /** The ledger is replaced at each change, so the lock is on a file of its own. */
  private Entries update(UnaryOperator<Entries> change) throws IOException {
    Path target = target();
    Path folder = requireNonNull(target.getParent());
    if (!Files.isWritable(folder)) {
      throw new StorageException(
          target,
          "the ledger's folder is missing or not writable; give the client a ledger in a folder"
              + " that it can write and that outlives it");
    }
    synchronized (FileLocks.PROCESS) {
      try (FileChannel lock =
          FileChannel.open(
              folder.resolve(target.getFileName() + ".lock"),
              StandardOpenOption.CREATE,
              StandardOpenOption.WRITE)) {
        if (!FileLocks.acquire(lock)) {
          throw new StorageException(target, "another process keeps the ledger locked; stop it");
        }
        Entries before = Files.notExists(target) ? new Entries(0, 0) : read(target);
        Entries after = change.apply(before);
        if (!after.equals(before)) {
          String text =
              Checks.text(
                  "{\"version\": %d, \"failures\": %d, \"rho\": %s, \"checksum\": %d}",
                  VERSION, after.failures, after.rho, after.checksum());
          AtomicFile.write(target, out -> out.write((text + "\n").getBytes(UTF_8)));
        }
        return after;
      }
    }
  }

  /** Follows links, since replacing one would split the ledger in two. */
  private Path target() throws IOException {
    Path target = file;
    for (int links = 0; links < MOST_LINKS && Files.isSymbolicLink(target); links++) {
      target = target.resolveSibling(Files.readSymbolicLink(target));
    }
    return target;
  }

  private static Entries read(Path file) throws IOException {
    try {
      return JsonFile.read(
          file,
          VERSION,
          List.of("failures", "rho", "checksum"),
          json -> {
            Entries entries = new Entries(json.number("failures"), json.real("rho"));
            Checks.argument(
                entries.failures >= 0
                    && entries.rho >= 0
                    && json.real("checksum") == (double) entries.checksum(),
                "its checksum fails");
            return entries;
          });
    } catch (IOException e) {
      StorageException damaged =
          new StorageException(
              file,
              "it is damaged, unreadable, from a newer release or no ledger; check the path, or"
                  + " restore the latest copy, since a new ledger forgets the privacy spent");
      damaged.initCause(e);
      throw damaged;
    }
  }
}
