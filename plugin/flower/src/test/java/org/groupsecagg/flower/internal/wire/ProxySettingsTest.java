package org.groupsecagg.flower.internal.wire;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.net.InetSocketAddress;
import java.net.Proxy;
import java.util.HashMap;
import java.util.Map;
import okhttp3.HttpUrl;
import okhttp3.OkHttpClient;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvFileSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Which proxy is chosen; nothing connects. The Python tests hold httpx to the same table. */
class ProxySettingsTest {
  private static String route(String superLink, String variables) {
    Map<String, String> environment = new HashMap<>();
    for (String variable : variables.split(" ", -1)) {
      String[] parts = variable.split("=", 2);
      environment.put(parts[0], parts[1]);
    }
    OkHttpClient.Builder client = new OkHttpClient.Builder();
    new ProxySettings(HttpUrl.get(superLink), environment).applyTo(client);
    Proxy proxy = client.build().proxy();
    return proxy != null && proxy.address() instanceof InetSocketAddress address
        ? address.getHostString() + ":" + address.getPort()
        : "direct";
  }

  @ParameterizedTest
  @CsvFileSource(resources = "/proxies.csv", delimiter = '|')
  void theRouteIsThatOfFlowersOwnNode(String superLink, String variables, String route) {
    assertThat(route(superLink, variables)).isEqualTo(route);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"socks5://me:secret@p.test:1", "https://me:secret@p.test", "me:secret@p.test:x"})
  void anUnusableProxyIsRefusedWithoutItsPassword(String proxy) {
    assertThatThrownBy(() -> route("https://link.test", "HTTPS_PROXY=" + proxy))
        .hasMessageContaining("HTTPS_PROXY must look like")
        .hasMessageNotContaining("secret");
  }
}
