package org.groupsecagg.flower.internal.wire;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CancellationException;
import java.util.concurrent.TimeUnit;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;
import org.groupsecagg.flower.Metadata;
import org.groupsecagg.flower.internal.proto.FlowerProto;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A node's main loop: fetch a message, run the app, deliver the reply. */
public final class NodeLoop {
  private static final Logger LOG = LoggerFactory.getLogger(FleetHttp.LOG_NAME);
  private static final long FASTEST_POLL_MILLIS = 100;
  private static final long SLOWEST_POLL_MILLIS = 3000;
  private static final int RUNS_KEPT = 8;

  /** As long as the SuperLink keeps an upload session open. */
  private static final Duration OBJECT_WAIT = Duration.ofMinutes(3);

  private final FleetHttp http;
  private final Membership membership;
  private final Map<Long, Context> contexts = new LinkedHashMap<>(RUNS_KEPT, 0.75f, true);

  /** {@code ownKey} says whether the user supplied the node's key. */
  public NodeLoop(FleetHttp http, boolean ownKey) {
    this.http = http;
    this.membership = new Membership(http, ownKey);
  }

  /** Serves until stopped or interrupted. */
  public void run(ClientApp app) throws IOException {
    Thread heartbeat = new Thread(membership::beat, "supernode-heartbeat");
    heartbeat.setDaemon(true);
    heartbeat.start();
    try {
      while (true) {
        serve(app, membership.join());
        LOG.warn("The SuperLink has forgotten this node, as after a restart; joining again");
        contexts.clear();
        http.pause(FASTEST_POLL_MILLIS);
      }
    } catch (CancellationException stopped) {
      LOG.debug("Stopped");
    } finally {
      boolean interrupted = Thread.interrupted(); // OkHttp would refuse the goodbye calls.
      stop();
      if (interrupted) {
        Thread.currentThread().interrupt();
      }
    }
  }

  public void stop() {
    http.stop();
    membership.leave();
  }

  /** Returns when the SuperLink no longer knows the node. */
  private void serve(ClientApp app, FlowerProto.Node node) throws IOException {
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
          answer(app, node, envelope.getHeader());
          lastMessage = System.nanoTime();
        }
      } catch (FleetHttp.Fatal e) {
        throw e;
      } catch (IOException e) {
        if (e instanceof FleetHttp.Refusal refusal && Membership.isForgotten(refusal)) {
          return;
        }
        LOG.warn("A message was lost: {}", e.getMessage());
        http.pause(1000);
      }
      // Polling adds a tenth to the time since the last message. A SuperLink serves one call at a
      // time, so a node also waits longer when answers are slow, and leaves it to the busy nodes.
      long idleMillis = TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - lastMessage);
      long pause = Math.max(idleMillis / 10, 10 * answerMillis);
      http.pause(Math.max(FASTEST_POLL_MILLIS, Math.min(SLOWEST_POLL_MILLIS, pause)));
    }
  }

  private void answer(ClientApp app, FlowerProto.Node node, FlowerProto.Header request)
      throws IOException {
    FlowerProto.ObjectCall call =
        FlowerProto.ObjectCall.newBuilder().setNode(node).setRun(request.getRun()).build();
    Metadata metadata = Inflater.metadata(request);
    Message message;
    try {
      message =
          new Inflater(id -> fetch(call.toBuilder().setId(id).build())).message(request.getId());
    } catch (FleetHttp.Fatal e) {
      throw e;
    } catch (IOException e) {
      LOG.warn("Cannot read a message: {}", e.getMessage());
      push(
          call,
          request,
          Message.of(
              metadata,
              new MessageError(
                  MessageError.MESSAGE_UNAVAILABLE,
                  "the node cannot read the message: " + e.getMessage())),
          0);
      return;
    }
    http.call("confirm-message-received", call.toBuilder().setId(request.getId()).build());
    if (!message.hasError()) {
      long start = System.nanoTime();
      Message reply =
          app.call(Message.of(metadata, message.content()), context(request.getRun(), node));
      push(call, request, reply, (System.nanoTime() - start) / 1e9);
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

  private ByteString fetch(FlowerProto.ObjectCall call) throws IOException {
    long start = System.nanoTime();
    for (long wait = 20;
        System.nanoTime() - start < OBJECT_WAIT.toNanos();
        wait = Math.min(2 * wait, 1000)) {
      FlowerProto.Fetched fetched = FlowerProto.Fetched.parseFrom(http.call("pull-object", call));
      if (!fetched.getFound()) {
        break;
      }
      if (fetched.getAvailable()) {
        return fetched.getContent();
      }
      http.pause(wait);
    }
    throw new IOException("a part of it expired or was never uploaded");
  }

  private void push(
      FlowerProto.ObjectCall call, FlowerProto.Header request, Message reply, double seconds)
      throws IOException {
    Deflated objects = new Deflated(reply, replyHeader(request));
    FlowerProto.Outbox outbox =
        FlowerProto.Outbox.newBuilder()
            .setNode(call.getNode())
            .addEnvelopes(objects.envelope())
            .addTrees(objects.tree())
            .addRuntimeSeconds(seconds)
            .build();
    FlowerProto.Receipt receipt = FlowerProto.Receipt.parseFrom(http.call("push-messages", outbox));
    // The message's own object is always new, so an empty list is how a rejection looks.
    if (receipt.getWantedCount() == 0) {
      throw new IOException(
          "the SuperLink did not take the reply, probably because the request has expired");
    }
    for (String id : receipt.getWantedList()) {
      FlowerProto.ObjectCall upload =
          call.toBuilder()
              .setId(id)
              .setContent(objects.object(id))
              .setSession(receipt.getSession())
              .build();
      if (!FlowerProto.Success.parseFrom(http.call("push-object", upload)).getSuccess()) {
        throw new IOException(
            "the SuperLink did not store a part of the reply, probably because the upload took too"
                + " long");
      }
    }
  }

  /** A reply goes back the way the request came, and may not outlive it. */
  private static FlowerProto.Header replyHeader(FlowerProto.Header request) {
    double now = System.currentTimeMillis() / 1e3;
    FlowerProto.Header.Builder reply =
        FlowerProto.Header.newBuilder()
            .setRun(request.getRun())
            .setSource(request.getDestination())
            .setDestination(request.getSource())
            .setReplyTo(request.getId())
            .setGroup(request.getGroup())
            .setType(request.getType())
            .setCreatedAt(now)
            .setTtlSeconds(request.getCreatedAt() + request.getTtlSeconds() - now);
    if (request.hasSourceTask()) {
      reply.setDestinationTask(request.getSourceTask());
    }
    if (request.hasDestinationTask()) {
      reply.setSourceTask(request.getDestinationTask());
    }
    return reply.build();
  }
}
