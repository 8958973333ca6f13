package org.groupsecagg.flower.internal.wire;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.net.InetSocketAddress;
import java.net.Proxy;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import okhttp3.Credentials;
import okhttp3.HttpUrl;
import okhttp3.OkHttpClient;

/**
 * The proxy that the environment names for a SuperLink. The variables are read as Flower's own node
 * reads them, so that one setting serves every kind of node. If none is set, the JVM's own
 * properties apply.
 */
final class ProxySettings {
  private static final String AUTHORIZATION = "Proxy-Authorization";

  private final HttpUrl superLink;
  private final Map<String, String> environment;

  ProxySettings(HttpUrl superLink, Map<String, String> environment) {
    this.superLink = superLink;
    this.environment = environment;
  }

  /**
   * Routes a client's calls. TLS passes through the proxy, and still ends at the SuperLink.
   *
   * @throws IllegalArgumentException if the variable does not name an HTTP proxy
   */
  void applyTo(OkHttpClient.Builder client) {
    Optional<String> variable = variable();
    if (variable.isEmpty()) {
      return;
    }
    if (isExempt()) {
      client.proxy(Proxy.NO_PROXY);
      return;
    }
    HttpUrl proxy = parse(variable.get());
    client.proxy(
        new Proxy(Proxy.Type.HTTP, InetSocketAddress.createUnresolved(proxy.host(), proxy.port())));
    if (!proxy.username().isEmpty()) {
      String credentials = Credentials.basic(proxy.username(), proxy.password(), UTF_8);
      client.proxyAuthenticator(
          (route, challenge) ->
              challenge.request().header(AUTHORIZATION) != null
                  ? null
                  : challenge.request().newBuilder().header(AUTHORIZATION, credentials).build());
    }
  }

  /** Returns what to add to the advice for a SuperLink that cannot be reached. */
  String advice() {
    return variable()
        .filter(name -> !isExempt())
        .map(
            name ->
                ". The node uses the proxy in "
                    + name
                    + "; check its address and password, or list the SuperLink in NO_PROXY")
        .orElse("");
  }

  private Optional<String> variable() {
    return Stream.of(superLink.isHttps() ? "HTTPS_PROXY" : "HTTP_PROXY", "ALL_PROXY")
        .filter(name -> !value(name).isEmpty())
        .findFirst();
  }

  /** A variable in lower case overrides the one in upper case, even if it is empty. */
  private String value(String name) {
    return environment
        .getOrDefault(name.toLowerCase(Locale.ROOT), environment.getOrDefault(name, ""))
        .strip();
  }

  private HttpUrl parse(String variable) {
    String text = value(variable);
    HttpUrl proxy = HttpUrl.parse(text.contains("://") ? text : "http://" + text);
    if (proxy == null || proxy.isHttps()) {
      // The value may hold a password, so it is not quoted.
      throw new IllegalArgumentException(
          "the proxy settings cannot be used; "
              + variable
              + " must look like http://proxy.example:3128");
    }
    return proxy;
  }

  private boolean isExempt() {
    return Stream.of(value("NO_PROXY").toLowerCase(Locale.ROOT).split(",", -1))
        .map(String::strip)
        .anyMatch(this::covers);
  }

  /**
   * A name covers itself and its subdomains, and with a leading dot only those. It may have a port.
   */
  private boolean covers(String entry) {
    String host = superLink.host();
    String dotted = entry.startsWith(".") ? entry : "." + entry;
    return entry.equals("*")
        || Stream.of(host, host + ":" + superLink.port())
            .anyMatch(name -> name.equals(entry) || (!entry.isEmpty() && name.endsWith(dotted)));
  }
}
