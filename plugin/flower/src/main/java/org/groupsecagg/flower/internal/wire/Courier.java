package org.groupsecagg.flower.internal.wire;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Future;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.internal.proto.FlowerProto;

/** The calls that fetch one request from the SuperLink, and deliver its reply. */
final class Courier {
  /** As long as the SuperLink keeps an upload session open. */
  private static final Duration OBJECT_WAIT = Duration.ofMinutes(3);

  private final FleetHttp http;
  private final ExecutorService uploads;
  private final FlowerProto.Header request;
  private final FlowerProto.ObjectCall call;

  Courier(
      FleetHttp http, ExecutorService uploads, FlowerProto.Node node, FlowerProto.Header request) {
    this.http = http;
    this.uploads = uploads;
    this.request = request;
    this.call = FlowerProto.ObjectCall.newBuilder().setNode(node).setRun(request.getRun()).build();
  }

  Message fetch() throws IOException {
    return new Inflater(this::fetch).message(request.getId());
  }

  private ByteString fetch(String id) throws IOException {
    long start = System.nanoTime();
    for (long waited = 0;
        waited < OBJECT_WAIT.toMillis();
        waited = Duration.ofNanos(System.nanoTime() - start).toMillis()) {
      FlowerProto.Fetched fetched =
          FlowerProto.Fetched.parseFrom(
              http.call("pull-object", call.toBuilder().setId(id).build()));
      if (!fetched.getFound()) {
        break;
      }
      if (fetched.getAvailable()) {
        return fetched.getContent();
      }
      http.pause(Math.min(20 + waited / 4, 1000));
    }
    throw new IOException("a part of it expired or was never uploaded");
  }

  /** From Flower 1.43 on, the SuperLink delivers a request again and again until this is called. */
  void confirm() throws IOException {
    http.call("confirm-message-received", call.toBuilder().setId(request.getId()).build());
  }

  /** Addresses a reply. It goes back the way the request came, and may not outlive it. */
  Deflated seal(Message reply) {
    double now = System.currentTimeMillis() / 1e3;
    FlowerProto.Header.Builder header =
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
      header.setDestinationTask(request.getSourceTask());
    }
    if (request.hasDestinationTask()) {
      header.setSourceTask(request.getDestinationTask());
    }
    return new Deflated(reply, header.build());
  }

  /** Returns false if the SuperLink wants none of the reply: it has it already, or rejects it. */
  boolean deliver(Deflated reply, double seconds) throws IOException {
    FlowerProto.Outbox outbox =
        FlowerProto.Outbox.newBuilder()
            .setNode(call.getNode())
            .addEnvelopes(reply.envelope())
            .addTrees(reply.tree())
            .addRuntimeSeconds(seconds)
            .build();
    FlowerProto.Receipt receipt = FlowerProto.Receipt.parseFrom(http.call("push-messages", outbox));
    // The server can see the reply from now on, and waits a second for a part that is not there.
    List<Future<Boolean>> parts = new ArrayList<>();
    try {
      for (String id : receipt.getWantedList()) {
        parts.add(uploads.submit(upload(reply.object(id), id, receipt.getSession())));
      }
      for (Future<Boolean> part : parts) {
        if (!await(part)) {
          throw new IOException(
              "the SuperLink did not store a part of the reply, probably because the upload took"
                  + " too long");
        }
      }
    } finally {
      parts.forEach(part -> part.cancel(false));
    }
    return !parts.isEmpty();
  }

  private Callable<Boolean> upload(ByteString object, String id, String session) {
    FlowerProto.ObjectCall upload =
        call.toBuilder().setId(id).setContent(object).setSession(session).build();
    return () -> FlowerProto.Success.parseFrom(http.call("push-object", upload)).getSuccess();
  }

  private static boolean await(Future<Boolean> part) throws IOException {
    try {
      return part.get();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new CancellationException();
    } catch (ExecutionException e) {
      if (e.getCause() instanceof IOException failure) {
        throw failure;
      } else if (e.getCause() instanceof RuntimeException failure) {
        throw failure;
      } else if (e.getCause() instanceof Error failure) {
        throw failure;
      }
      throw new IOException(e);
    }
  }
}
