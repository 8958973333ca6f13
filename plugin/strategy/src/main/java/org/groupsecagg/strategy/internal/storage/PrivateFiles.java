package org.groupsecagg.strategy.internal.storage;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.AclEntry;
import java.nio.file.attribute.AclEntryPermission;
import java.nio.file.attribute.AclEntryType;
import java.nio.file.attribute.AclFileAttributeView;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Files that only their owner can read. */
public final class PrivateFiles {
  private static final Logger LOG = LoggerFactory.getLogger(PrivateFiles.class);

  private PrivateFiles() {}

  /** Creates a new file, private before it holds a byte. An existing one is never replaced. */
  public static FileChannel create(Path file) throws IOException {
    Files.createDirectories(
        requireNonNull(file.toAbsolutePath().getParent()), permissions(file, "rwx------"));
    try {
      Files.createFile(file, permissions(file, "rw-------"));
    } catch (FileAlreadyExistsException e) {
      throw new IOException(
          file + " already exists, and keys are never overwritten; choose another place", e);
    }
    AclFileAttributeView acl =
        isPosix(file) ? null : Files.getFileAttributeView(file, AclFileAttributeView.class);
    if (acl != null) {
      acl.setAcl(
          List.of(
              AclEntry.newBuilder()
                  .setType(AclEntryType.ALLOW)
                  .setPrincipal(acl.getOwner())
                  .setPermissions(AclEntryPermission.values())
                  .build()));
    }
    return FileChannel.open(file, StandardOpenOption.WRITE);
  }

  /** Refuses a file that is missing or, on POSIX systems, open to others. */
  static void check(Path file, String ifMissing) throws IOException {
    if (!mode(file, ifMissing).endsWith("------")) {
      throw new IOException(openToOthers(file));
    }
  }

  /**
   * Does the same, but only warns of a file that is open to its group. Kubernetes mounts a secret
   * that way, under another owner.
   */
  static void checkAllowingGroup(Path file, String ifMissing) throws IOException {
    String mode = mode(file, ifMissing);
    if (!mode.endsWith("---")) {
      throw new IOException(openToOthers(file) + ", or mount it with mode 0440");
    }
    if (!mode.endsWith("------")) {
      LOG.warn("{} is open to its group; make sure that only this node belongs to it", file);
    }
  }

  private static String mode(Path file, String ifMissing) throws IOException {
    if (!Files.isRegularFile(file)) {
      throw new IOException(file.toAbsolutePath() + " is missing; " + ifMissing);
    }
    return isPosix(file)
        ? PosixFilePermissions.toString(Files.getPosixFilePermissions(file))
        : "rw-------";
  }

  private static String openToOthers(Path file) {
    return file + " is open to other users; run: chmod 600 " + file;
  }

  private static FileAttribute<?>[] permissions(Path file, String permissions) {
    return isPosix(file)
        ? new FileAttribute<?>[] {
          PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString(permissions))
        }
        : new FileAttribute<?>[0];
  }

  private static boolean isPosix(Path file) {
    return file.getFileSystem().supportedFileAttributeViews().contains("posix");
  }
}
