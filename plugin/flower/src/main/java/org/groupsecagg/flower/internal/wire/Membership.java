package org.groupsecagg.flower.internal.wire;

import com.google.protobuf.MessageLite;
import java.io.IOException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CancellationException;
import org.groupsecagg.flower.internal.proto.FlowerProto;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A node's standing with the SuperLink: joining, heartbeats and leaving. */
final class Membership {
  /** What the node promises, as Flower's own does. It stays online for two such intervals. */
  private static final int HEARTBEAT_SECONDS = 30;

  /** Flower's own node waits 17.5 to 22.5 s, so ours has more time left when an outage starts. */
  private static final long PAUSE_MILLIS = 15_000;

  private static final long RETRY_MILLIS = 2500;

  /** A node that was killed stays online, and blocks its key, for two intervals. */
  private static final Duration KEY_RELEASE = Duration.ofSeconds(2 * HEARTBEAT_SECONDS + 5);

  private static final Logger LOG = LoggerFactory.getLogger(FleetHttp.LOG_NAME);
  private static final int KEY_IN_USE = 23;
  private static final int REGISTRATION_DISABLED = 2001;
  private static final int ACTIVATION_FAILED = 2004;
  private static final int UNAUTHORIZED = 401;

  private final FleetHttp http;
  private final boolean ownKey;
  private volatile FlowerProto.@Nullable Node node;
  private boolean joinedBefore;

  Membership(FleetHttp http, boolean ownKey) {
    this.http = http;
    this.ownKey = ownKey;
  }

  /** Returns whether a refusal means that the SuperLink has forgotten the node, as on a restart. */
  static boolean isForgotten(FleetHttp.Refusal refusal) {
    return refusal.status == UNAUTHORIZED;
  }

  FlowerProto.Node join() throws IOException {
    FlowerProto.Join.Builder join = FlowerProto.Join.newBuilder().setPublicKey(http.publicKey());
    Duration patience =
        joinedBefore ? http.patience() : Collections.min(List.of(http.patience(), KEY_RELEASE));
    long start = System.nanoTime();
    for (int attempt = 0; ; attempt++) {
      try {
        register(join.clearHeartbeatSeconds().build());
        FlowerProto.Node joined =
            FlowerProto.Node.parseFrom(
                http.call("activate-node", join.setHeartbeatSeconds(HEARTBEAT_SECONDS).build()));
        LOG.info("Joined the SuperLink as node {}", Long.toUnsignedString(joined.getId()));
        node = joined;
        joinedBefore = true;
        return joined;
      } catch (FleetHttp.Refusal e) {
        if (e.code != ACTIVATION_FAILED) {
          throw new IOException(explain(e), e);
        }
        String problem =
            "this node's key is not registered with the SuperLink, or another node is online with"
                + " it; register it with: flwr supernode register KEY.pub";
        if (Duration.ofNanos(System.nanoTime() - start).compareTo(patience) > 0) {
          throw new IOException(problem, e);
        }
        if (attempt == 0) {
          LOG.warn("Retrying: {}", problem);
        }
        http.pause(1000);
      }
    }
  }

  private void register(FlowerProto.Join join) throws IOException {
    try {
      http.call("register-node", join);
    } catch (FleetHttp.Refusal e) {
      if (e.code != KEY_IN_USE && !(e.code == REGISTRATION_DISABLED && ownKey)) {
        throw e;
      }
    }
  }

  private static String explain(FleetHttp.Refusal e) {
    if (e.code == REGISTRATION_DISABLED) {
      return "the SuperLink admits only registered nodes; give this node its private key, and"
          + " register the public one with: flwr supernode register KEY.pub";
    }
    return e.getMessage()
        + (e.status == UNAUTHORIZED
            ? "; check that this machine's clock is right"
            : "; check the address, and that the SuperLink serves the HTTP Fleet API");
  }

  /**
   * Sends heartbeats until stopped. Each costs the SuperLink as much as moving a part of a message,
   * so they are few. One that fails is soon sent again; the main loop meets the same failure, and
   * reports it.
   */
  void beat() {
    try {
      for (boolean taken = false; ; taken = beatOnce()) {
        http.pause(taken ? PAUSE_MILLIS : RETRY_MILLIS);
      }
    } catch (CancellationException stopped) {
      LOG.debug("Heartbeats stopped");
    }
  }

  /** Never overlaps {@link #leave}: a heartbeat that arrived after it would revive the node. */
  private synchronized boolean beatOnce() {
    FlowerProto.Node current = node;
    return current != null
        && attempt(
            "send-node-heartbeat",
            FlowerProto.Poll.newBuilder()
                .setNode(current)
                .setHeartbeatSeconds(HEARTBEAT_SECONDS)
                .build());
  }

  /**
   * Goes offline. A key that the user supplied stays registered, because Flower never reuses one.
   */
  synchronized void leave() {
    FlowerProto.Node current = node;
    node = null;
    if (current != null) {
      attempt("deactivate-node", current);
      if (!ownKey) {
        attempt("unregister-node", current);
      }
      LOG.info("Left the SuperLink");
    }
    http.releaseConnections();
  }

  private boolean attempt(String call, MessageLite body) {
    try {
      http.callOnce(call, body);
      return true;
    } catch (IOException e) {
      LOG.debug("{} failed", call, e);
      return false;
    }
  }
}
