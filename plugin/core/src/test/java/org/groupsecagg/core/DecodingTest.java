package org.groupsecagg.core;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.designs.Subsets;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class DecodingTest {
  /** {@code -Ddecoding.clients=7} goes further, and takes five times as long. */
  static IntStream cohorts() {
    return IntStream.rangeClosed(2, Integer.getInteger("decoding.clients", 6));
  }

  @ParameterizedTest
  @MethodSource("cohorts")
  void sumIsExactForEverySettingAndEveryPairOfSurvivorSets(int clients) {
    for (int survivors = 1; survivors <= clients; survivors++) {
      for (int colluders = 0; colluders < Math.min(survivors, clients - 1); colluders++) {
        assertThat(
                Sums.checkEveryPattern(
                    Plan.of(Design.COMPACT, clients, survivors, colluders), clients))
            .isPositive();
        if (clients < 7) {
          Sums.checkEveryPattern(Plan.of(Design.CODED, clients, survivors, colluders), clients);
        }
      }
      Sums.checkEveryPattern(Plan.of(Design.PAPER, clients, survivors, 0), clients);
    }
  }

  @Test
  void sumIsExactForRandomSettingsAndAwkwardLengths() {
    Random random = new Random(1);
    for (int clients = 3; clients <= 60; clients++) {
      int survivors = random.nextInt(clients / 2 + 1, clients + 1);
      Plan plan =
          clients % 3 == 0
              ? Plan.of(Design.CODED, clients, survivors, random.nextInt(survivors - 1))
              : Plan.of(
                  Design.COMPACT, clients, survivors, random.nextInt(Math.min(3, survivors - 1)));
      for (int length :
          new int[] {
            1, Math.max(1, plan.pieces() - 1), plan.pieces() * random.nextInt(1, 40) + 1
          }) {
        int[] first = Subsets.sample(clients, random.nextInt(survivors, clients + 1), random);
        int[] second =
            Arrays.stream(Subsets.sample(first.length, survivors, random))
                .map(i -> first[i])
                .toArray();
        Sums.check(plan, clients, first, second, length, random);
      }
    }
  }

  @ParameterizedTest
  @EnumSource(names = {"COMPACT", "CODED"})
  void sumIsExactForPiecesLongerThanTheAnchorsHeldAtOnce(Design design) {
    int[] survivors = {0, 2, 3};
    Sums.check(Plan.of(design, 4, 3, 1), 4, survivors, survivors, 270_001, new Random(2));
  }

  @ParameterizedTest
  @CsvSource({"8, 5, 15, 17", "20, 15, 60, 125"})
  void compactNeedsFewerKeysThanThePaper(int clients, int survivors, int compact, int paper) {
    assertThat(Plan.of(Design.COMPACT, clients, survivors, 0).keys()).isEqualTo(compact);
    assertThat(Plan.of(Design.PAPER, clients, survivors, 0).keys()).isEqualTo(paper);
  }

  @ParameterizedTest
  @ValueSource(ints = {4, 7, 10, 11})
  void closedFormsEqualTheSubKeysCountedOneByOne(int clients) {
    for (int survivors = 1; survivors < clients; survivors++) {
      for (int colluders = 0; colluders < Math.min(3, survivors); colluders++) {
        Plan plan = Plan.of(Design.COMPACT, clients, survivors, colluders);
        List<List<Integer>> groups = plan.subKeys().map(Plan.SubKey::group).toList();
        assertThat(plan.keys()).isEqualTo(Set.copyOf(groups).size());
        long mostHeld =
            IntStream.range(0, clients)
                .mapToLong(k -> groups.stream().filter(group -> group.contains(k)).count())
                .max()
                .orElseThrow();
        assertThat(plan.keyBytes(100) * (plan.pieces() + 1))
            .isEqualTo(plan.uploadBytes(100) * mostHeld);
        Plan coded = Plan.of(Design.CODED, clients, survivors, colluders);
        assertThat(coded.keys())
            .isEqualTo(
                coded
                    .subKeys()
                    .map(key -> Set.copyOf(key.group()))
                    .filter(g -> g.size() == 2)
                    .distinct()
                    .count());
      }
    }
  }

  @Test
  void aSettingPastTheCostLimitNamesOnesThatWork() {
    Matcher advice =
        Pattern.compile("(\\d+) colluders, or (\\d+) survivors")
            .matcher(catchThrowable(() -> Plan.of(Design.COMPACT, 100, 60, 20)).getMessage());
    assertThat(advice.find()).isTrue();
    assertThat(Plan.of(Design.COMPACT, 100, 60, Integer.parseInt(advice.group(1))).pieces())
        .isPositive();
    assertThat(Plan.of(Design.COMPACT, 100, Integer.parseInt(advice.group(2)), 20).pieces())
        .isPositive();
    assertThatThrownBy(() -> Plan.of(Design.PAPER, 21, 15, 0))
        .hasMessageContaining("at most 20 clients");
    assertThatThrownBy(() -> Plan.of(Design.PAPER, 8, 5, 1)).hasMessageContaining("no colluder");
  }
}
