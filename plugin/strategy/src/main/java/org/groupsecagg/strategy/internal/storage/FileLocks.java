package org.groupsecagg.strategy.internal.storage;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** Keeps other threads and processes away from a file. */
final class FileLocks {
  /**
   * Held while a file that may be locked is open. File locks belong to a process, and closing any
   * channel to the file drops them.
   */
  static final Object PROCESS = new Object();

  private FileLocks() {}

  /** Locks the file until its channel is closed. Returns false after waiting for a minute. */
  static boolean acquire(FileChannel file) throws IOException {
    long deadline = System.nanoTime() + TimeUnit.MINUTES.toNanos(1);
    while (file.tryLock() == null) {
      if (System.nanoTime() - deadline > 0) {
        return false;
      }
      LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(10));
    }
    return true;
  }
}
