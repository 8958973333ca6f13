package org.groupsecagg.flower;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import mockwebserver3.Dispatcher;
import mockwebserver3.MockResponse;
import mockwebserver3.MockWebServer;
import mockwebserver3.RecordedRequest;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What a real SuperLink cannot be made to do. The examples' tests cover the rest on a real one. */
class SuperNodeTest {
  private final MockWebServer link = new MockWebServer();

  private SuperNode node() {
    return SuperNode.builder("http://127.0.0.1:" + link.getPort())
        .retryFor(Duration.ofSeconds(2))
        .build();
  }

  @BeforeEach
  void start() throws IOException {
    link.start(InetAddress.getLoopbackAddress(), 0);
  }

  @AfterEach
  void stop() {
    link.close();
  }

  @Test
  void retriesWhileTheLinkIsUnavailableAndThenNamesTheRefusal() {
    link.enqueue(new MockResponse.Builder().code(503).build());
    link.enqueue(new MockResponse.Builder().code(404).body("no\nsuch page").build());
    assertThatThrownBy(() -> node().run(ClientApp.create()))
        .isInstanceOf(IOException.class)
        .hasMessageContainingAll("HTTP 404", "check the address")
        .hasMessageNotContaining("\n");
    assertThat(link.getRequestCount()).isEqualTo(2);
  }

  @Test
  void givesUpOnALinkThatStaysAway() {
    SuperNode node = node();
    link.close();
    assertThatThrownBy(() -> node.run(ClientApp.create()))
        .hasMessageContaining("cannot reach the SuperLink");
  }

  /** A SuperLink that takes a heartbeat after the goodbye shows the node as online again. */
  @Test
  void saysGoodbyeOnlyAfterItsLastHeartbeat() throws IOException {
    SuperNode node = node();
    List<String> taken = new CopyOnWriteArrayList<>();
    link.setDispatcher(
        new Dispatcher() {
          @Override
          public MockResponse dispatch(RecordedRequest request) throws InterruptedException {
            String call = request.getUrl().pathSegments().get(2);
            if (call.equals("send-node-heartbeat")) {
              new Thread(node::close).start();
              Thread.sleep(500);
            }
            taken.add(call);
            return new MockResponse.Builder().build();
          }
        });

    node.run(ClientApp.create());

    assertThat(taken).containsSubsequence("send-node-heartbeat", "deactivate-node");
  }

  @Test
  void badAddressesAndKeyFilesFailWhenConfigured(@TempDir Path folder) throws IOException {
    Path junk = Files.writeString(folder.resolve("junk"), "ecdsa-sha2-nistp384 AAAA");
    assertThatThrownBy(() -> SuperNode.to("127.0.0.1:8000"))
        .hasMessageContaining("https://host:8000");
    assertThatThrownBy(() -> SuperNode.builder("http://127.0.0.1").rootCertificate(junk))
        .hasMessageContaining("https://");
    assertThatThrownBy(() -> SuperNode.builder("https://127.0.0.1").rootCertificate(junk))
        .hasMessageContaining("no PEM certificate");
    assertThatThrownBy(() -> SuperNode.builder("https://127.0.0.1").privateKey(junk))
        .hasMessageContaining("ssh-keygen");
  }
}
