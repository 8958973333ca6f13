package org.groupsecagg.flower.internal.wire;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PaceTest {
  @ParameterizedTest
  @CsvSource({
    "0, 5, 5, 100",
    "20000, 5, 5, 1000",
    "3600000, 5, 5, 3000",
    "0, 5, 900, 100",
    "0, 600, 900, 6000",
    "0, 5000, 5000, 10000"
  })
  void aNodeSlowsDownWhenIdleAndWhenAnswersStaySlow(long idle, long before, long now, long pause) {
    Pace pace = new Pace();
    pace.pauseMillis(idle, before);
    assertThat(pace.pauseMillis(idle, now)).isEqualTo(pause);
  }
}
