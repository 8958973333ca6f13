package org.groupsecagg.strategy;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Message;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TwoExchangesTest {
  private final Rig rig = new Rig(5, 30);
  private final List<Integer> messages = new ArrayList<>();
  private ScriptedGrid grid;
  private SecureAggregation strategy;
  private int sent;

  /** Runs a round, checks its average, and returns how many messages it took. */
  private int round() {
    if (grid == null) {
      grid =
          new ScriptedGrid(
              rig.clients(),
              (request, client) -> {
                sent++;
                return List.of(client.apply(request));
              });
      strategy = rig.builder.twoExchanges().build();
    }
    sent = 0;
    int round = messages.size() + 1;
    List<Message> requests = strategy.configureTrain(round, rig.global, ConfigRecord.empty(), grid);
    Aggregate result =
        strategy.aggregateTrain(round, grid.sendAndReceive(requests, Duration.ofSeconds(9)));
    assertThat(rig.error(((Aggregate.Completed) result).arrays(), "w")).isLessThan(1e-6);
    messages.add(sent);
    return sent;
  }

  @Test
  void aCohortReturnsToTheNewestVersionOnceItsOlderClientHasLeft() {
    int last = rig.models.size() - 1;
    rig.secondVersion(last);
    round();
    round();
    grid.clients.remove(last);
    assertThat(round()).isEqualTo(3 * last);
    rig.models.replaceAll(
        model ->
            Rig.model(Arrays.stream(model.get("w").toDoubles()).map(v -> 1e-12 * v).toArray()));
    round();
    assertThat(rig.report().refined()).isTrue();
  }

  private void restart(int client) {
    grid.clients.set(client, rig.clients().get(client));
  }

  @Test
  void aFirstRoundAndANewcomersTakeThreeExchanges() {
    assertThat(List.of(round(), round(), round())).containsExactly(3 * 5, 2 * 5, 2 * 5);
    rig.models.add(rig.global);
    rig.examples.add(7L);
    grid.clients.add(rig.clients().get(5));
    assertThat(List.of(round(), round())).containsExactly(3 * 6, 2 * 6);
  }

  @ParameterizedTest
  @CsvSource({"4, 3", "5, 2"})
  void aFederationAddsItsConfirmationUnlessAllMustSurvive(
      int survivors, int exchanges, @TempDir Path folder) throws IOException {
    FederationTest.federate(rig, folder, 2, "{\"minSurvivors\": " + survivors + "}");
    assertThat(List.of(round(), round())).containsExactly(5 * (exchanges + 1), 5 * exchanges);
  }

  @Test
  void oneRestartedNodeMissesARound() {
    round();
    restart(2);
    round();
    assertThat(rig.reason(2)).contains("no key waiting");
    assertThat(List.of(round(), round())).containsExactly(3 * 5, 2 * 5);
  }

  @Test
  void afterManyRestartsTheRoundIsHeldAgainInThreeExchanges() {
    round();
    restart(2);
    restart(3);
    assertThat(List.of(round(), round())).containsExactly(4 * 5, 2 * 5);
    assertThat(rig.reports.get(1).survivors()).hasSize(5);
    assertThat(rig.reports.get(1).warnings()).singleElement().asString().contains("trained again");
  }

  @Test
  void countsMayDoubleAndAClientPastThatSitsOut() {
    round();
    rig.examples.replaceAll(count -> 200L);
    rig.examples.set(0, 3L);
    rig.examples.set(1, 201L);
    round();
    assertThat(rig.report().survivors()).containsExactly(0L, 2L, 3L, 4L);
    assertThat(rig.reason(1)).contains("doubled");
  }

  @Test
  void padsAreSpentOneARound(@TempDir Path folder) throws IOException {
    List<Pads> pads = rig.usePads(Pads.maker(5, 3, 30), folder);
    assertThat(List.of(round(), round(), round())).containsExactly(3 * 5, 2 * 5, 2 * 5);
    assertThat(pads.get(0).roundsLeft()).isZero();
  }
}
