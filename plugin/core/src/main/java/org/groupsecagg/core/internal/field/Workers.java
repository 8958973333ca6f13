package org.groupsecagg.core.internal.field;

import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.IntConsumer;
import org.groupsecagg.core.internal.Checks;
import org.jspecify.annotations.Nullable;

/** Spreads work over the calling thread and an executor. */
public final class Workers {
  public static final Workers CALLER = new Workers(Runnable::run, 1);

  /** Below this many words a task costs more to hand over than to run. */
  private static final int SMALLEST_TASK = 16 * Words.BLOCK;

  private final Executor executor;
  private final int threads;

  /** Uses the caller and up to {@code threads - 1} of the executor's threads. */
  public Workers(Executor executor, int threads) {
    Checks.argument(threads >= 1, "threads must be at least 1, got %d", threads);
    this.executor = executor;
    this.threads = threads;
  }

  /** Work on the words from {@code from} up to {@code to}. */
  public interface Range {
    void run(int from, int to);
  }

  /** Covers {@code words} words with ranges that start on block boundaries. */
  public void split(int words, Range work) {
    int tasks = threads == 1 ? 1 : Math.max(1, Math.min(4 * threads, words / SMALLEST_TASK));
    int step = (words / tasks / Words.BLOCK + 1) * Words.BLOCK;
    each((words + step - 1) / step, i -> work.run(i * step, Math.min(words, (i + 1) * step)));
  }

  /**
   * Runs tasks 0 to {@code count - 1} and returns when all have ended. The caller takes tasks too,
   * so a busy, shut-down or single-threaded executor cannot block it.
   */
  public void each(int count, IntConsumer task) {
    AtomicInteger next = new AtomicInteger();
    AtomicReference<@Nullable Throwable> failure = new AtomicReference<>();
    Semaphore ended = new Semaphore(0);
    Runnable worker =
        () -> {
          for (int i = next.getAndIncrement(); i < count; i = next.getAndIncrement()) {
            try {
              task.accept(i);
            } catch (RuntimeException | Error e) {
              failure.compareAndSet(null, e);
            } finally {
              ended.release();
            }
          }
        };
    for (int helper = 1; helper < Math.min(threads, count); helper++) {
      try {
        executor.execute(worker);
      } catch (RejectedExecutionException e) {
        break; // The caller does the rest.
      }
    }
    worker.run();
    ended.acquireUninterruptibly(count);
    if (failure.get() instanceof Error e) {
      throw e;
    }
    if (failure.get() instanceof RuntimeException e) {
      throw e;
    }
  }
}
