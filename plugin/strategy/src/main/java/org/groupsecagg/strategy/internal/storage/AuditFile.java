package org.groupsecagg.strategy.internal.storage;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.Objects.requireNonNull;

import java.io.FileOutputStream;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.stream.Stream;

/**
 * Appends to a site's audit log. Any number of threads and processes, Python's too, may share one.
 */
public final class AuditFile {
  private static final String START = "{\"version\":1,\"time\":";
  private static final int HEAD_BYTES = 64;

  private final Path file;

  /**
   * Makes the file if need be.
   *
   * @throws IllegalArgumentException if it cannot be written, or is no audit log
   */
  public AuditFile(Path file) {
    this.file = file.toAbsolutePath();
    try {
      write("");
    } catch (StorageException e) {
      throw new IllegalArgumentException(e.getMessage(), e);
    } catch (IOException e) {
      throw new IllegalArgumentException(
          "the audit log "
              + this.file
              + " cannot be written; give the client a folder that exists, that it can write and"
              + " that has room",
          e);
    }
  }

  /** Refuses as {@link #append} would, and writes nothing. */
  public void verify() {
    writeOrRefuse("");
  }

  /** Returns once the line is on disk, or refuses with a reason that holds no path. */
  public void append(String line) {
    writeOrRefuse(line + "\n");
  }

  private void writeOrRefuse(String text) {
    try {
      write(text);
    } catch (IOException e) {
      throw StorageException.refusal("the audit log", file, e);
    }
  }

  /** It writes through a stream, since a channel fails in a thread that the app has interrupted. */
  private void write(String text) throws IOException {
    if (Files.exists(file) && !Files.isRegularFile(file)) {
      throw new StorageException(file, "it is not a file; name a file");
    }
    synchronized (FileLocks.PROCESS) {
      try (FileOutputStream out = new FileOutputStream(file.toFile(), true);
          RandomAccessFile in = new RandomAccessFile(file.toFile(), "r");
          // All names of one file must lead to one lock.
          FileChannel lock =
              FileChannel.open(
                  Path.of(file.toRealPath() + ".lock"),
                  StandardOpenOption.CREATE,
                  StandardOpenOption.WRITE)) {
        if (!FileLocks.acquire(lock)) {
          throw new StorageException(file, "another process keeps the audit log locked; stop it");
        }
        if (in.length() == 0) {
          syncFolder();
        } else if (!isLog(in)) {
          throw new StorageException(
              file,
              "it is not an audit log as this release writes it; move it away, or name another"
                  + " file");
        }
        if (!text.isEmpty()) {
          // A line that a crash or a full disk cut off must not swallow this one.
          out.write((endsWithWholeLine(in) ? text : "\n" + text).getBytes(US_ASCII));
          out.getFD().sync();
        }
      }
    }
  }

  /** A mistaken path must not damage a key or a ledger. The first lines may be cut off. */
  private static boolean isLog(RandomAccessFile in) throws IOException {
    byte[] bytes = new byte[(int) Math.min(HEAD_BYTES, in.length())];
    in.readFully(bytes);
    String head = new String(bytes, US_ASCII);
    return head.contains(START) || Stream.of(head.split("\n", -1)).allMatch(START::startsWith);
  }

  private static boolean endsWithWholeLine(RandomAccessFile in) throws IOException {
    in.seek(Math.max(0, in.length() - 1));
    int last = in.read();
    return last < 0 || last == '\n';
  }

  /** Only POSIX systems can, and need to, flush a new file's entry in its folder. */
  private void syncFolder() throws IOException {
    if (file.getFileSystem().supportedFileAttributeViews().contains("posix")) {
      boolean interrupted = Thread.interrupted();
      try (FileChannel folder = FileChannel.open(requireNonNull(file.toRealPath().getParent()))) {
        folder.force(true);
      } finally {
        if (interrupted) {
          Thread.currentThread().interrupt();
        }
      }
    }
  }
}
