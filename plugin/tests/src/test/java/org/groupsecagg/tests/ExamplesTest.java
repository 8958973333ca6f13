package org.groupsecagg.tests;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.util.List;
import java.util.function.Consumer;
import org.groupsecagg.examples.OwnStrategy;
import org.groupsecagg.examples.SecureAuc;
import org.groupsecagg.examples.SecureDl4j;
import org.groupsecagg.examples.SecureSum;
import org.junit.jupiter.api.Test;

class ExamplesTest {
  private static String printed(Consumer<String[]> main) {
    PrintStream before = System.out;
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    System.setOut(new PrintStream(out, true, UTF_8));
    try {
      main.accept(new String[0]);
    } finally {
      System.setOut(before);
    }
    return out.toString(UTF_8).strip();
  }

  @Test
  void secureSumGivesTheExactTotals() {
    assertThat(printed(SecureSum::main)).isEqualTo("totals [438, 145, 29]");
  }

  @Test
  void secureDl4jLearns() {
    assertThat(Double.parseDouble(printed(SecureDl4j::main).replace("accuracy ", "")))
        .isGreaterThan(0.9);
  }

  @Test
  void secureAucIsThatOfAllThePatientsPooled() {
    List<SecureAuc.Patient> all = SecureAuc.sites().stream().flatMap(List::stream).toList();
    double exact =
        all.stream()
            .filter(SecureAuc.Patient::ill)
            .flatMapToInt(
                ill ->
                    all.stream()
                        .filter(other -> !other.ill())
                        .mapToInt(well -> ill.marker() > well.marker() ? 1 : 0))
            .average()
            .orElseThrow();
    assertThat(Double.parseDouble(printed(SecureAuc::main).replace("AUC ", "")))
        .isCloseTo(exact, within(5e-4));
  }

  @Test
  void ownStrategyHalvesTheDistanceEachRound() {
    assertThat(printed(OwnStrategy::main)).isEqualTo("x = 3.5000");
  }
}
