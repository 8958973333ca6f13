package org.groupsecagg.cli;

import java.io.IOException;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Lets work unwind on Ctrl-C or SIGTERM, so that it removes its partial files, which may be
 * gigabytes.
 */
final class Interruptible {
  private static final int GRACE_SECONDS = 15;

  interface Work {
    void run() throws IOException;
  }

  private Interruptible() {}

  static void run(Work work) throws IOException {
    Thread worker = Thread.currentThread();
    AtomicBoolean stopping = new AtomicBoolean();
    CountDownLatch unwound = new CountDownLatch(1);
    Thread hook =
        new Thread(
            () -> {
              stopping.set(true);
              worker.interrupt();
              try {
                unwound.await(GRACE_SECONDS, TimeUnit.SECONDS);
              } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
              }
            });
    Runtime.getRuntime().addShutdownHook(hook);
    try {
      work.run();
    } catch (IOException | RuntimeException e) {
      if (stopping.get()) {
        throw new IOException("it was stopped before it had finished", e);
      }
      throw e;
    } finally {
      unwound.countDown();
      if (!stopping.get()) {
        Runtime.getRuntime().removeShutdownHook(hook);
      }
    }
  }
}
