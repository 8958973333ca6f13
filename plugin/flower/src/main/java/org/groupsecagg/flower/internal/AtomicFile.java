package org.groupsecagg.flower.internal;

import static java.util.Objects.requireNonNull;

import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.DirectoryNotEmptyException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;

/**
 * A file that appears whole or not at all, even across a crash. Closing discards it, unless it was
 * committed.
 */
public final class AtomicFile implements Closeable {
  private final Path folder;
  private final List<Path> newFolders = new ArrayList<>();
  private final Path partial;
  private final FileChannel channel;

  public interface Content {
    void writeTo(OutputStream out) throws IOException;
  }

  /** Starts a hidden file beside the one that it is to become. */
  public AtomicFile(Path file) throws IOException {
    if (Files.isDirectory(file)) {
      throw new IOException(file + " is a folder; give a file name");
    }
    folder = requireNonNull(file.toAbsolutePath().getParent());
    for (Path above = folder; above != null && Files.notExists(above); above = above.getParent()) {
      newFolders.add(above);
    }
    if (!Files.isDirectory(folder)) {
      Files.createDirectories(folder);
    }
    partial = folder.resolve("." + UUID.randomUUID() + ".partial");
    channel = FileChannel.open(partial, StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE);
  }

  public static void write(Path file, Content content) throws IOException {
    try (AtomicFile atomic = new AtomicFile(file)) {
      OutputStream out = new BufferedOutputStream(Channels.newOutputStream(atomic.channel));
      content.writeTo(out);
      out.flush();
      atomic.commit(file);
    }
  }

  public FileChannel channel() {
    return channel;
  }

  /** Gives the file its name, which must be in the same folder. */
  public void commit(Path file) throws IOException {
    channel.force(true);
    channel.close();
    Files.move(partial, file, StandardCopyOption.ATOMIC_MOVE);
    newFolders.clear();
    // Only POSIX systems can, and need to, flush the folder's entry as well.
    if (folder.getFileSystem().supportedFileAttributeViews().contains("posix")) {
      try (FileChannel entries = FileChannel.open(folder)) {
        entries.force(true);
      }
    }
  }

  @Override
  public void close() throws IOException {
    channel.close();
    Files.deleteIfExists(partial);
    try {
      for (Path made : newFolders) {
        Files.deleteIfExists(made);
      }
    } catch (DirectoryNotEmptyException inUse) {
      // Another file has come into the folder, which therefore stays.
    }
  }
}
