package org.groupsecagg.flower;

import static java.util.Objects.requireNonNullElse;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.LongStream;
import org.groupsecagg.flower.internal.Heap;
import org.groupsecagg.flower.internal.Models;
import org.groupsecagg.flower.internal.wire.Deflated;
import org.jspecify.annotations.Nullable;

/**
 * Runs clients in this process, with no set-up. Messages cross as Flower's own bytes, so traffic
 * figures are real. Only arrays, which are immutable, are shared. Client i has the node id i. Each
 * client handles its messages in order; different clients run in parallel.
 *
 * <p>If a client runs out of memory, {@link #pullMessages} throws an {@link OutOfMemoryError} that
 * names the heap to set.
 */
public final class InProcessGrid implements Grid, AutoCloseable {
  private static final long RUN_ID = 1;
  private static final int POLL_MILLIS = 20;
  private static final int CLOSE_SECONDS = 5;

  /** A client at work may need a copy of the model. Together they get this part of the heap. */
  private static final int WORKING_SHARE = 8;

  private final List<Node> nodes = new ArrayList<>();
  private final Function<Message, Fault> faults;
  private final Consumer<Traffic> observer;
  private final ThreadPoolExecutor threads;
  private final boolean threadsChosen;
  private final Set<String> awaited = new HashSet<>();
  private final Map<String, Message> arrived = new LinkedHashMap<>();
  private long pushed;
  private long largestRequest;
  private volatile @Nullable OutOfMemoryError exhausted;

  /**
   * One request and the reply that the node made to it, unless that was lost.
   *
   * @param request the request as the node saw it
   * @param reply the reply as the server sees it
   * @param requestBytes the request's size on the wire
   * @param replyBytes the reply's size on the wire
   */
  public record Traffic(Message request, Message reply, long requestBytes, long replyBytes) {}

  private static final class Node {
    final ClientApp app;
    final Context context;
    CompletableFuture<Void> work = CompletableFuture.allOf();

    Node(ClientApp app, long id) {
      this.app = app;
      this.context = new Context(RUN_ID, id, ConfigRecord.empty());
    }
  }

  private InProcessGrid(Builder builder) {
    builder.clients.forEach(app -> nodes.add(new Node(app, nodes.size())));
    faults = builder.faults;
    observer = builder.observer;
    threadsChosen = builder.threads != null;
    int count = requireNonNullElse(builder.threads, Runtime.getRuntime().availableProcessors());
    threads =
        new ThreadPoolExecutor(
            count,
            count,
            0,
            TimeUnit.SECONDS,
            new LinkedBlockingQueue<>(),
            task -> {
              Thread thread = new Thread(task, "in-process-grid");
              thread.setDaemon(true);
              return thread;
            });
  }

  /** Returns a grid with no faults. */
  public static InProcessGrid of(List<ClientApp> clients) {
    return builder(clients).build();
  }

  /** Starts a grid with faults or an observer. */
  public static Builder builder(List<ClientApp> clients) {
    return new Builder(clients);
  }

  @Override
  public List<Long> getNodeIds() {
    return LongStream.range(0, nodes.size()).boxed().toList();
  }

  @Override
  public synchronized List<String> pushMessages(List<Message> messages) {
    if (threads.isShutdown()) {
      throw new IllegalStateException("the grid is closed; build another");
    }
    List<String> ids = new ArrayList<>();
    for (Message message : messages) {
      long to = message.metadata().dstNodeId();
      ids.add(to >= 0 && to < nodes.size() ? push(nodes.get((int) to), message) : "");
    }
    return ids;
  }

  private String push(Node node, Message message) {
    String id = Long.toString(++pushed);
    Message request = message.pushed(RUN_ID, id);
    Fault fault = faults.apply(request);
    awaited.add(id);
    if (!request.hasError()) {
      makeRoomFor(
          request.content().arrayRecords().values().stream().mapToLong(Models::bytes).sum());
    }
    node.work = node.work.thenRunAsync(() -> deliver(node, request, fault), threads);
    return id;
  }

  private void makeRoomFor(long requestBytes) {
    largestRequest = Math.max(largestRequest, requestBytes);
    long fit = Runtime.getRuntime().maxMemory() / WORKING_SHARE / Math.max(1, largestRequest);
    if (!threadsChosen && fit < threads.getMaximumPoolSize()) {
      threads.setCorePoolSize((int) Math.max(1, fit));
      threads.setMaximumPoolSize((int) Math.max(1, fit));
    }
  }

  private void deliver(Node node, Message request, Fault fault) {
    Message reply = request.replyError(MessageError.NODE_UNAVAILABLE, "dropped out");
    try {
      if (fault != Fault.DROP && exhausted == null) {
        Deflated down = new Deflated(request);
        Message seen = down.inflate();
        Message made = node.app.callUnlessOutOfMemory(seen, node.context);
        if (fault != Fault.LOSE_REPLY) {
          Deflated up = new Deflated(made);
          reply = up.inflate();
          observer.accept(new Traffic(seen, reply, down.bytes(), up.bytes()));
        }
      }
    } catch (OutOfMemoryError e) {
      runOut(e);
      return;
    } catch (IOException | RuntimeException | Error e) {
      reply = request.replyError(MessageError.MESSAGE_UNAVAILABLE, e.toString());
    }
    Message result = reply;
    Executor when =
        fault.delay().isZero()
            ? Runnable::run
            : CompletableFuture.delayedExecutor(
                fault.delay().toMillis(), TimeUnit.MILLISECONDS, Runnable::run);
    when.execute(() -> arrive(request.metadata().messageId(), result));
  }

  private synchronized void runOut(OutOfMemoryError error) {
    exhausted = error;
    arrived.clear();
    notifyAll();
  }

  private synchronized void arrive(String id, Message reply) {
    if (awaited.remove(id)) {
      arrived.put(id, reply);
      notifyAll();
    }
  }

  @Override
  @SuppressWarnings("WaitNotInLoop") // Waking early only returns an empty list.
  public synchronized List<Message> pullMessages(Collection<String> messageIds) {
    if (messageIds.stream().noneMatch(arrived::containsKey)) {
      try {
        wait(POLL_MILLIS);
      } catch (InterruptedException e) {
        throw Replies.interrupted();
      }
    }
    if (exhausted != null) {
      throw Heap.explained(exhausted, Heap.needed(largestRequest, nodes.size()));
    }
    return messageIds.stream().filter(arrived::containsKey).map(arrived::remove).toList();
  }

  @Override
  public synchronized void abandon(Collection<String> messageIds) {
    messageIds.forEach(awaited::remove);
    messageIds.forEach(arrived::remove);
  }

  /** Gives the clients a few seconds to finish what they were sent, then interrupts them. */
  @Override
  public void close() {
    CompletableFuture<Void> work;
    synchronized (this) {
      work =
          CompletableFuture.allOf(
              nodes.stream().map(node -> node.work).toArray(CompletableFuture[]::new));
    }
    work.handle((done, failure) -> true)
        .completeOnTimeout(false, CLOSE_SECONDS, TimeUnit.SECONDS)
        .join();
    threads.shutdownNow();
  }

  /** Settings of an {@link InProcessGrid}. */
  public static final class Builder {
    private final List<ClientApp> clients;
    private Function<Message, Fault> faults = message -> Fault.NONE;
    private Consumer<Traffic> observer = traffic -> {};
    private @Nullable Integer threads;

    private Builder(List<ClientApp> clients) {
      this.clients = List.copyOf(clients);
    }

    /** Chooses a fault for each request as it is pushed. By default there is none. */
    public Builder faults(Function<Message, Fault> faults) {
      this.faults = faults;
      return this;
    }

    /** Shows each exchange to an observer, on the grid's threads, before the server sees it. */
    public Builder observer(Consumer<Traffic> observer) {
      this.observer = observer;
      return this;
    }

    /**
     * Sets how many clients run at once. The default is the number of processors, or fewer if so
     * many copies of the model would pass an eighth of the heap.
     */
    public Builder threads(int threads) {
      if (threads < 1) {
        throw new IllegalArgumentException("threads must be at least 1, got " + threads);
      }
      this.threads = threads;
      return this;
    }

    /** Returns the grid. Close it to stop its threads. */
    public InProcessGrid build() {
      return new InProcessGrid(this);
    }
  }
}
