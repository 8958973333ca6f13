package org.groupsecagg.strategy.internal.storage;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.IntStream;
import org.groupsecagg.core.SecureAggregationException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LedgerTest {
  @TempDir Path folder;

  private Path file() {
    return folder.resolve("me.ledger");
  }

  /** Each call stands for a restart. */
  private Ledger ledger() {
    return new Ledger(file());
  }

  @Test
  void anAttemptThatNeverEndsIsAFailureAndSuccessesClearNone() throws IOException {
    for (int i = 0; i < 3; i++) {
      ledger().begin(3);
      ledger().succeed();
      ledger().begin(3);
    }
    assertThatThrownBy(() -> ledger().begin(3)).hasMessageContaining("stopped after 3");
    ledger().resetFailures();
    ledger().begin(3);
    assertThat(ledger().failures()).isEqualTo(1);
  }

  @Test
  void nothingIsSpentPastTheLimitOrRefunded() throws IOException {
    ledger().requireRoom(1, 1);
    assertThat(ledger().charge(0.75, 1)).isEqualTo(0.75);
    assertThatThrownBy(() -> ledger().requireRoom(0.5, 1)).hasMessageContaining("budget is spent");
    assertThatThrownBy(() -> ledger().charge(0.5, 1)).hasMessageContaining("budget is spent");
    assertThatThrownBy(() -> ledger().charge(-0.5, 1)).hasMessageContaining("not a privacy cost");
    ledger().resetFailures();
    assertThat(ledger().spent()).isEqualTo(0.75);
  }

  @Test
  void threadsAndLinksShareOneAccount() throws IOException {
    Ledger linked = new Ledger(Files.createSymbolicLink(folder.resolve("link"), file()));
    IntStream.range(0, 20).parallel().forEach(i -> (i % 2 == 0 ? linked : ledger()).charge(1, 20));
    assertThat(ledger().spent()).isEqualTo(20);
  }

  @ParameterizedTest
  @CsvSource({"0.75, 0.25", "'\"failures\": 1', '\"failures\": 0'", "(?s).*, ''", "\\}, ''"})
  void aDamagedLedgerStopsTheClientAndIsLeftAlone(String right, String wrong) throws IOException {
    ledger().begin(3);
    ledger().charge(0.75, 1);
    String damaged = Files.readString(file()).replaceFirst(right, wrong);
    Files.writeString(file(), damaged);
    assertThatThrownBy(() -> ledger().begin(3))
        .isInstanceOf(SecureAggregationException.class)
        .hasMessageContaining("damaged")
        .hasMessageNotContaining("me.ledger")
        .hasNoCause();
    assertThatThrownBy(() -> ledger().resetFailures()).hasMessageContaining(file().toString());
    assertThat(file()).content().isEqualTo(damaged);
  }

  @Test
  void aMissingFolderIsNotAnEmptyLedger() {
    assertThatThrownBy(() -> new Ledger(folder.resolve("unmounted/me.ledger")).spent())
        .hasMessageContaining("folder is missing")
        .hasMessageNotContaining("unmounted");
  }
}
