package org.groupsecagg.flower.internal.wire;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.google.gson.JsonParser;
import com.google.protobuf.ByteString;
import com.google.protobuf.MessageLite;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.Base64;
import java.util.Locale;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.TrustManager;
import javax.net.ssl.X509TrustManager;
import okhttp3.Dispatcher;
import okhttp3.Headers;
import okhttp3.HttpUrl;
import okhttp3.MediaType;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.RequestBody;
import okhttp3.Response;
import org.groupsecagg.flower.internal.Text;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Signed protobuf calls to the Fleet API, retried with back-off while the SuperLink is away. */
public final class FleetHttp {
  /** All parts of a node log under the name of its public class. */
  static final String LOG_NAME = "org.groupsecagg.flower.SuperNode";

  private static final Logger LOG = LoggerFactory.getLogger(LOG_NAME);
  private static final MediaType PROTOBUF = MediaType.get("application/protobuf");
  private static final long MOST_RESPONSE_BYTES =
      Math.min(64 << 20, Runtime.getRuntime().maxMemory() / 8);
  private static final long FIRST_BACKOFF_MILLIS = 200;
  private static final long LONGEST_BACKOFF_MILLIS = 5000;
  private static final Duration SIGNATURE_LIFE = Duration.ofSeconds(30);
  private static final DateTimeFormatter TIMESTAMP =
      DateTimeFormatter.ofPattern("uuuu-MM-dd'T'HH:mm:ss.SSSSSSxxx", Locale.ROOT)
          .withZone(ZoneOffset.UTC);

  private final HttpUrl url;
  private final ProxySettings proxy;
  private final NodeKey key;
  private final OkHttpClient http;
  private final OkHttpClient brief;
  private final Duration patience;
  private final CountDownLatch stopped = new CountDownLatch(1);
  private Headers signed = Headers.of();
  private Instant signedAt = Instant.EPOCH;

  /** The SuperLink understood a call and refused it. */
  static final class Refusal extends IOException {
    private static final long serialVersionUID = 1L;

    final int status;
    final int code;

    Refusal(String call, int status, int code, String body) {
      super("the SuperLink refused " + call + " with HTTP " + status + ": " + Text.printable(body));
      this.status = status;
      this.code = code;
    }
  }

  /** The link cannot be used, and trying again would not help. */
  static final class Fatal extends IOException {
    private static final long serialVersionUID = 1L;

    Fatal(String message, Throwable cause) {
      super(message, cause);
    }
  }

  /** Without a key, one is made up for this process. Without roots, the system's are trusted. */
  public FleetHttp(
      HttpUrl url, @Nullable X509TrustManager roots, @Nullable NodeKey key, Duration patience) {
    this.url = url;
    this.patience = patience;
    OkHttpClient.Builder builder =
        new OkHttpClient.Builder()
            .socketFactory(new PromptSockets())
            .followRedirects(false)
            .readTimeout(Duration.ofSeconds(60))
            .writeTimeout(Duration.ofSeconds(60))
            .callTimeout(Duration.ofMinutes(10));
    proxy = new ProxySettings(url, System.getenv());
    proxy.applyTo(builder);
    try {
      this.key = key == null ? NodeKey.generate() : key;
      if (roots != null) {
        SSLContext tls = SSLContext.getInstance("TLS");
        tls.init(null, new TrustManager[] {roots}, null);
        builder.sslSocketFactory(tls.getSocketFactory(), roots);
      }
    } catch (GeneralSecurityException | IOException e) {
      throw new IllegalStateException("this JVM lacks TLS or P-384", e);
    }
    http = builder.build();
    brief =
        http.newBuilder().dispatcher(new Dispatcher()).callTimeout(Duration.ofSeconds(5)).build();
  }

  ByteString publicKey() {
    return ByteString.copyFrom(key.publicPem());
  }

  Duration patience() {
    return patience;
  }

  /** Calls until the SuperLink answers or patience runs out. */
  byte[] call(String call, MessageLite body) throws IOException {
    long start = System.nanoTime();
    for (long backoff = FIRST_BACKOFF_MILLIS;
        ;
        backoff = Math.min(2 * backoff, LONGEST_BACKOFF_MILLIS)) {
      try {
        return send(http, call, body);
      } catch (Refusal | Fatal e) {
        throw e;
      } catch (IOException e) {
        pause(0);
        String problem =
            "cannot reach the SuperLink at "
                + url
                + " ("
                + Text.printable(e.toString())
                + "); check that it runs, and use http:// only if it has --insecure and https://"
                + " otherwise"
                + proxy.advice();
        if (Duration.ofNanos(System.nanoTime() - start).compareTo(patience) > 0) {
          throw new Fatal(problem, e);
        }
        if (backoff == FIRST_BACKOFF_MILLIS) {
          LOG.warn("Retrying: {}", problem);
        }
        pause(ThreadLocalRandom.current().nextLong(backoff / 2, backoff));
      }
    }
  }

  /** Makes one short attempt, which {@link #stop} neither prevents nor cancels. */
  byte[] callOnce(String call, MessageLite body) throws IOException {
    return send(brief, call, body);
  }

  private byte[] send(OkHttpClient client, String call, MessageLite body) throws IOException {
    Request request =
        new Request.Builder()
            .url(url.newBuilder().addPathSegments("v1/fleet/" + call).build())
            .headers(signature())
            .post(RequestBody.create(body.toByteArray(), PROTOBUF))
            .build();
    try (Response response = client.newCall(request).execute()) {
      LOG.trace(
          "{} took {} ms",
          call,
          response.receivedResponseAtMillis() - response.sentRequestAtMillis());
      if (response.body().source().request(MOST_RESPONSE_BYTES + 1)) {
        throw new Refusal(
            call,
            response.code(),
            0,
            "its answer is past the limit of "
                + MOST_RESPONSE_BYTES
                + " bytes (64 MiB, or an eighth of the heap)");
      }
      if (response.isSuccessful()) {
        return response.body().bytes();
      }
      String text = response.body().string();
      if (response.code() == 429 || response.code() >= 502) {
        throw new IOException("HTTP " + response.code());
      }
      throw new Refusal(call, response.code(), errorCode(text), text);
    } catch (IOException e) {
      if (isAboutCertificate(e)) {
        throw new Fatal(
            "the certificate of the SuperLink at "
                + url
                + " is not trusted or is for another host; pass the root certificate that signed"
                + " it, and connect by a name that it lists",
            e);
      }
      throw e;
    }
  }

  private static boolean isAboutCertificate(@Nullable Throwable e) {
    return e != null
        && (e instanceof CertificateException
            || e instanceof SSLPeerUnverifiedException
            || isAboutCertificate(e.getCause()));
  }

  private static int errorCode(String text) {
    try {
      return JsonParser.parseString(text).getAsJsonObject().get("code").getAsInt();
    } catch (RuntimeException notFlowersJson) {
      return 0;
    }
  }

  /** A signature covers only the time, so one serves many calls. */
  private synchronized Headers signature() {
    Instant now = Instant.now();
    if (Duration.between(signedAt, now).abs().compareTo(SIGNATURE_LIFE) > 0) {
      String timestamp = TIMESTAMP.format(now);
      Base64.Encoder base64 = Base64.getEncoder();
      signed =
          Headers.of(
              "flwr-public-key", base64.encodeToString(key.publicPem()),
              "flwr-timestamp", timestamp,
              "flwr-signature", base64.encodeToString(key.sign(timestamp.getBytes(US_ASCII))));
      signedAt = now;
    }
    return signed;
  }

  /** Waits, or throws {@link CancellationException} once stopped or interrupted. */
  void pause(long millis) {
    try {
      if (stopped.await(millis, TimeUnit.MILLISECONDS)) {
        throw new CancellationException();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new CancellationException();
    }
  }

  /** Ends all waiting. */
  public void stop() {
    stopped.countDown();
    http.dispatcher().cancelAll();
  }

  void releaseConnections() {
    http.connectionPool().evictAll();
  }
}
