package org.groupsecagg.benchmarks;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ProtocolsTest {
  @ParameterizedTest
  @CsvSource({"5, 3, 0", "5, 3, 2", "10, 9, 1", "10, 6, 3"})
  void everyProtocolDecodesTheSumAndSendsItsRate(int clients, int survivors, int dropped) {
    int length = 200 * survivors;
    PaperExperiment.protocols(clients, survivors, length)
        .forEach(
            (name, protocol) -> {
              Ledger ledger =
                  protocol.get().run(dropped); // Throws unless the sum is masked, then right.
              assertThat(ledger.bytes(Ledger.Phase.FIRST)).isEqualTo(4 * length);
              assertThat(ledger.bytes(Ledger.Phase.SECOND))
                  .isEqualTo(name.equals("SecAgg") ? 128 * clients : 800);
            });
  }

  @Test
  void aWholeRoundIsCheckedAndCounted() {
    Timing timing = Workload.headline(1, Workload.models(3, 100_000)).round(true);
    assertThat(timing.error()).isPositive().isLessThan(1e-6);
    assertThat(timing.uploadBytesPerParameter()).isBetween(4 + 4.0 / 15, 4.32);
  }
}
