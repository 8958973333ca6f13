package org.groupsecagg.flower.internal.wire;

import java.io.IOException;
import java.lang.ref.SoftReference;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.internal.Heap;
import org.groupsecagg.flower.internal.proto.FlowerProto;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A node's main loop: fetch a message, run the app, deliver the reply. */
public final class NodeLoop {
  private static final Logger LOG = LoggerFactory.getLogger(FleetHttp.LOG_NAME);
  private static final int RUNS_KEPT = 8;
  private static final int ANSWERS_KEPT = 1024;
  private static final int UPLOADS_AT_ONCE = 4;

  private final FleetHttp http;
  private final Membership membership;
  private final Map<Long, Context> contexts = new LinkedHashMap<>(RUNS_KEPT, 0.75f, true);
  private final ExecutorService uploads =
      Executors.newFixedThreadPool(UPLOADS_AT_ONCE, task -> daemon(task, "supernode-upload"));

  /** The requests that were answered, oldest first. The app never sees one twice. */
  private final Set<String> answered = new LinkedHashSet<>();

  /** The last reply, in case its request comes again. It may be as large as the model. */
  private SoftReference<Deflated> lastReply = new SoftReference<>(null);

  /** {@code ownKey} says whether the user supplied the node's key. */
  public NodeLoop(FleetHttp http, boolean ownKey) {
    this.http = http;
    this.membership = new Membership(http, ownKey);
  }

  /** Serves until stopped or interrupted. */
  public void run(ClientApp app) throws IOException {
    daemon(membership::beat, "supernode-heartbeat").start();
    try {
      while (true) {
        serve(app, membership.join());
        LOG.warn("The SuperLink has forgotten this node, as after a restart; joining again");
        contexts.clear();
        http.pause(Pace.FASTEST_MILLIS);
      }
    } catch (CancellationException stopped) {
      LOG.debug("Stopped");
    } finally {
      boolean interrupted = Thread.interrupted(); // OkHttp would refuse the goodbye calls.
      stop();
      uploads.shutdownNow();
      if (interrupted) {
        Thread.currentThread().interrupt();
      }
    }
  }

  private static Thread daemon(Runnable task, String name) {
    Thread thread = new Thread(task, name);
    thread.setDaemon(true);
    return thread;
  }

  public void stop() {
    http.stop();
    membership.leave();
  }

  /** Returns when the SuperLink no longer knows the node. */
  private void serve(ClientApp app, FlowerProto.Node node) throws IOException {
    Pace pace = new Pace();
    long lastMessage = System.nanoTime();
    while (true) {
      long answerMillis = 0;
      try {
        long asked = System.nanoTime();
        byte[] inbox =
            http.call("pull-messages", FlowerProto.Poll.newBuilder().setNode(node).build());
        answerMillis = TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - asked);
        for (FlowerProto.Envelope envelope :
            FlowerProto.Inbox.parseFrom(inbox).getEnvelopesList()) {
          Courier courier = new Courier(http, uploads, node, envelope.getHeader());
          if (answered.contains(envelope.getHeader().getId())) {
            answerAgain(courier, envelope.getHeader());
          } else {
            answer(app, courier, node, envelope.getHeader());
            lastMessage = System.nanoTime();
          }
        }
      } catch (FleetHttp.Fatal e) {
        throw e;
      } catch (IOException e) {
        if (e instanceof FleetHttp.Refusal refusal && Membership.isForgotten(refusal)) {
          return;
        }
        LOG.warn("A message was lost: {}", e.getMessage());
        http.pause(1000);
      } catch (OutOfMemoryError e) {
        throw Heap.explained(e, 0);
      }
      long idleMillis = TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - lastMessage);
      http.pause(pace.pauseMillis(idleMillis, answerMillis));
    }
  }

  private void answer(
      ClientApp app, Courier courier, FlowerProto.Node node, FlowerProto.Header request)
      throws IOException {
    lastReply.clear();
    Metadata metadata = Inflater.metadata(request);
    Message message;
    try {
      message = courier.fetch();
    } catch (FleetHttp.Fatal e) {
      throw e;
    } catch (IOException | OutOfMemoryError e) {
      String reason = Heap.ranOut(e) ? Heap.advice() : e.getMessage();
      LOG.error("Cannot read a message: {}", reason);
      accept(courier, request);
      MessageError error =
          new MessageError(
              MessageError.MESSAGE_UNAVAILABLE, "the node cannot read the message: " + reason);
      reply(courier, Message.of(metadata, error), 0);
      return;
    }
    accept(courier, request);
    if (!message.hasError()) {
      long start = System.nanoTime();
      Message reply =
          app.call(Message.of(metadata, message.content()), context(request.getRun(), node));
      reply(courier, reply, (System.nanoTime() - start) / 1e9);
    }
  }

  private void accept(Courier courier, FlowerProto.Header request) throws IOException {
    courier.confirm();
    answered.add(request.getId());
    if (answered.size() > ANSWERS_KEPT) {
      answered.remove(answered.iterator().next());
    }
  }

  private void reply(Courier courier, Message reply, double seconds) throws IOException {
    Deflated sealed = courier.seal(reply);
    lastReply = new SoftReference<>(sealed);
    // The message's own object is always new, so wanting nothing is how a rejection looks.
    if (!courier.deliver(sealed, seconds)) {
      throw new IOException(
          "the SuperLink did not take the reply, probably because the request has expired");
    }
  }

  private void answerAgain(Courier courier, FlowerProto.Header request) throws IOException {
    LOG.debug("A message came again");
    courier.confirm();
    Deflated reply = lastReply.get();
    if (reply != null && reply.envelope().getHeader().getReplyTo().equals(request.getId())) {
      courier.deliver(reply, 0);
    }
  }

  private Context context(long run, FlowerProto.Node node) {
    Context context =
        contexts.computeIfAbsent(run, id -> new Context(id, node.getId(), ConfigRecord.empty()));
    if (contexts.size() > RUNS_KEPT) {
      contexts.remove(contexts.keySet().iterator().next());
    }
    return context;
  }
}
