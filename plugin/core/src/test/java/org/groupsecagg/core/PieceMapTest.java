package org.groupsecagg.core;

import static org.assertj.core.api.Assertions.assertThat;

import java.lang.reflect.Proxy;
import org.groupsecagg.core.internal.designs.Schemes;
import org.groupsecagg.core.internal.scheme.Scheme;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class PieceMapTest {
  @ParameterizedTest
  @EnumSource(names = {"COMPACT", "CODED"})
  void theAuditFindsALeakInEverySettingWhenGIsLeftOut(Design design) {
    for (int clients = 4; clients <= 7; clients++) {
      for (int survivors = 3; survivors < clients; survivors++) {
        for (int colluders = 1; colluders <= survivors - 2; colluders++) {
          Scheme scheme = withoutG(Schemes.of(design, clients, survivors, colluders, 2));
          assertThat(Audit.of(scheme, colluders).failure().orElseThrow()).contains("leak");
        }
      }
    }
  }

  @Test
  void theCodedDesignLeaksToOneColluderTooMany() {
    assertThat(Plan.of(Design.CODED, 8, 6, 3).audit(4).failure().orElseThrow()).contains("leak");
    assertThat(Plan.of(Design.CODED, 8, 4, 1).audit(2).failure().orElseThrow())
        .contains("colluders [0, 1]"); // Both know coded shares, and no seed.
  }

  @Test
  void theCodedDesignPassesWhereTheCompactOneIsRefused() {
    Audit audit = Plan.of(Design.CODED, 50, 40, 10).audit();
    assertThat(audit.failure()).isEmpty();
    assertThat(audit.secrecyCases()).isGreaterThan(10);
  }

  @Test
  void theMapOfVersion1PassesInEveryCase() {
    for (int survivors = 2; survivors < 7; survivors++) {
      for (int colluders = 1; colluders < survivors; colluders++) {
        Audit audit = Audit.of(Schemes.of(Design.COMPACT, 7, survivors, colluders, 1), colluders);
        assertThat(audit.failure()).isEmpty();
        assertThat(audit.exhaustive()).isTrue();
      }
    }
  }

  @Test
  void version1NeverTakesTheCodedDesign() {
    assertThat(Schemes.choose(50, 40, 10, 2)).isEqualTo(Design.CODED);
    assertThat(Schemes.choose(50, 40, 10, 1)).isEqualTo(Design.COMPACT);
  }

  private static Scheme withoutG(Scheme scheme) {
    return (Scheme)
        Proxy.newProxyInstance(
            Scheme.class.getClassLoader(),
            new Class<?>[] {Scheme.class},
            (proxy, method, arguments) ->
                method.getName().equals("anchorMatrix")
                    ? new int[scheme.pieces()][scheme.anchors()]
                    : method.invoke(scheme, arguments));
  }
}
