package org.groupsecagg.flower.internal.wire;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.MessageLite;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import mockwebserver3.Dispatcher;
import mockwebserver3.MockResponse;
import mockwebserver3.MockWebServer;
import mockwebserver3.RecordedRequest;
import okio.Buffer;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.Handler;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.SuperNode;
import org.groupsecagg.flower.internal.proto.FlowerProto;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** A SuperLink that delivers one request until it has been confirmed a number of times. */
@Timeout(60)
class RedeliveryTest extends Dispatcher {
  private final Deflated request =
      new Deflated(Message.to(2, "train", 1, RecordDict.empty()).withTtl(Duration.ofSeconds(77)));
  private final List<FlowerProto.Envelope> replies = new CopyOnWriteArrayList<>();
  private final AtomicInteger confirmationsWanted = new AtomicInteger(1);
  private volatile boolean readable = true;
  private volatile Runnable finish = () -> {};

  @Override
  public MockResponse dispatch(RecordedRequest call) {
    try {
      byte[] body = call.getBody() == null ? new byte[0] : call.getBody().toByteArray();
      MessageLite answer = answer(call.getUrl().pathSegments().get(2), body);
      return new MockResponse.Builder().body(new Buffer().write(answer.toByteArray())).build();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private MessageLite answer(String call, byte[] body) throws IOException {
    switch (call) {
      case "pull-messages" -> {
        if (confirmationsWanted.get() > 0) {
          return FlowerProto.Inbox.newBuilder().addEnvelopes(request.envelope()).build();
        }
        new Thread(finish).start();
        return FlowerProto.Inbox.getDefaultInstance();
      }
      case "pull-object" -> {
        return FlowerProto.Fetched.newBuilder()
            .setFound(readable)
            .setAvailable(true)
            .setContent(request.object(FlowerProto.ObjectCall.parseFrom(body).getId()))
            .build();
      }
      case "push-messages" -> {
        FlowerProto.Envelope reply = FlowerProto.Outbox.parseFrom(body).getEnvelopes(0);
        replies.add(reply);
        return FlowerProto.Receipt.newBuilder().addWanted(reply.getHeader().getId()).build();
      }
      case "confirm-message-received" -> confirmationsWanted.decrementAndGet();
      default -> {}
    }
    return FlowerProto.Success.newBuilder().setSuccess(true).build();
  }

  private void serve(Handler handler) throws IOException {
    try (MockWebServer link = new MockWebServer()) {
      link.setDispatcher(this);
      link.start(InetAddress.getLoopbackAddress(), 0);
      SuperNode node = SuperNode.to("http://127.0.0.1:" + link.getPort());
      finish = node::close;
      node.run(ClientApp.create().onTrain(handler));
    }
  }

  @Test
  void aRepeatedRequestGetsTheSameReplyAndRunsTheAppOnce() throws IOException {
    confirmationsWanted.set(3);
    List<Double> ttls = new CopyOnWriteArrayList<>();
    serve(
        (message, context) -> {
          ttls.add(message.metadata().ttlSeconds());
          return message.reply(RecordDict.empty());
        });
    assertThat(ttls).containsExactly(77.0);
    assertThat(replies).hasSize(3).containsOnly(replies.get(0));
  }

  @Test
  void anUnreadableRequestIsConfirmedSoThatItStopsComing() throws IOException {
    readable = false;
    serve((message, context) -> message.reply(RecordDict.empty()));
    assertThat(replies).hasSize(1);
    assertThat(replies.get(0).getFailure().getReason()).contains("cannot read the message");
  }

  @Test
  void aNodeThatRunsOutOfMemoryNamesTheHeapToSet() throws IOException {
    serve(
        (message, context) -> {
          throw new OutOfMemoryError();
        });
    assertThat(replies.get(0).getFailure().getReason()).containsPattern("out of memory.*-Xmx\\d+g");
  }
}
