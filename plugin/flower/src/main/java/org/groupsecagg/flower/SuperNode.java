package org.groupsecagg.flower;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicBoolean;
import javax.net.ssl.X509TrustManager;
import okhttp3.HttpUrl;
import org.groupsecagg.flower.internal.Durations;
import org.groupsecagg.flower.internal.wire.FleetHttp;
import org.groupsecagg.flower.internal.wire.NodeKey;
import org.groupsecagg.flower.internal.wire.NodeLoop;
import org.groupsecagg.flower.internal.wire.Pem;
import org.jspecify.annotations.Nullable;

/**
 * Runs a {@link ClientApp} as a node of a stock Flower SuperLink, over its HTTP Fleet API.
 *
 * <pre>{@code
 * SuperNode.builder("https://superlink.example:8000")
 *     .rootCertificate(Path.of("ca.crt"))
 *     .privateKey(Path.of("keys/node"))
 *     .build()
 *     .run(app);
 * }</pre>
 *
 * <p>The node runs only the app that it is given, never code from the server. It keeps up its
 * heartbeat while the app works, retries while the SuperLink is away, and joins again if it
 * restarts. It honours {@code HTTPS_PROXY}, {@code HTTP_PROXY} and {@code NO_PROXY}.
 */
public final class SuperNode implements AutoCloseable {
  private final NodeLoop loop;
  private final AtomicBoolean used = new AtomicBoolean();

  private SuperNode(Builder builder) {
    loop =
        new NodeLoop(
            new FleetHttp(builder.url, builder.roots, builder.key, builder.retryFor),
            builder.key != null);
  }

  /** Returns a node with the default settings. See {@link #builder}. */
  public static SuperNode to(String superLinkUrl) {
    return builder(superLinkUrl).build();
  }

  /** Starts a node for {@code https://host:port}, or {@code http://} for an insecure SuperLink. */
  public static Builder builder(String superLinkUrl) {
    return new Builder(superLinkUrl);
  }

  /**
   * Serves the app until {@link #close}, an interrupt or the JVM's shutdown, then leaves cleanly.
   *
   * @throws IOException if the SuperLink refuses the node, is not trusted, or stays unreachable
   */
  public void run(ClientApp app) throws IOException {
    if (used.getAndSet(true)) {
      throw new IllegalStateException("a SuperNode runs once; build another");
    }
    Thread hook = new Thread(this::close, "supernode-shutdown");
    Runtime.getRuntime().addShutdownHook(hook);
    try {
      loop.run(app);
    } finally {
      try {
        Runtime.getRuntime().removeShutdownHook(hook);
      } catch (IllegalStateException shuttingDown) {
        // The hook is already running.
      }
    }
  }

  /** Leaves the SuperLink. {@link #run} returns as soon as the app has finished its message. */
  @Override
  public void close() {
    loop.stop();
  }

  /** Settings of a {@link SuperNode}. */
  public static final class Builder {
    private final HttpUrl url;
    private @Nullable X509TrustManager roots;
    private @Nullable NodeKey key;
    private Duration retryFor = Duration.ofHours(1);

    private Builder(String superLinkUrl) {
      HttpUrl parsed = HttpUrl.parse(superLinkUrl);
      if (parsed == null) {
        throw new IllegalArgumentException(
            "the SuperLink's address must look like https://host:8000, got " + superLinkUrl);
      }
      url = parsed;
    }

    /** Trusts only the certificates in this PEM file. By default the system's roots are trusted. */
    public Builder rootCertificate(Path pemFile) throws IOException {
      if (!url.isHttps()) {
        throw new IllegalArgumentException(
            "a root certificate needs an https:// address, got " + url);
      }
      roots = Pem.trust(pemFile);
      return this;
    }

    /**
     * Authenticates with a key from {@code ssh-keygen -t ecdsa -b 384}. By default there is none.
     */
    public Builder privateKey(Path keyFile) throws IOException {
      key = NodeKey.load(keyFile);
      return this;
    }

    /** Sets how long to keep trying while the SuperLink is away. The default is an hour. */
    public Builder retryFor(Duration duration) {
      retryFor = Durations.positive("retryFor", duration);
      return this;
    }

    /**
     * Returns the node, not yet connected.
     *
     * @throws IllegalArgumentException if the environment names a proxy that cannot be used
     */
    public SuperNode build() {
      return new SuperNode(this);
    }
  }
}
