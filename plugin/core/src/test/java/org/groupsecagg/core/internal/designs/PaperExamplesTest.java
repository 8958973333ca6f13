package org.groupsecagg.core.internal.designs;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.Plan;
import org.groupsecagg.core.Sums;
import org.groupsecagg.core.internal.field.Field;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** The paper's worked examples. Groups are written as it writes them, with clients from 1. */
class PaperExamplesTest {
  private static final String TABLE_I =
      """
      123: 1 0 0 0; 124: 0 1 0 0; 125: 0 0 1 0; 126: 0 0 0 1;
      134: 1 4 0 0; 135: 3 0 4 0; 136: 1 0 0 2; 234: 1 8 0 0; 235: 7 0 8 0; 236: 3 0 0 4;
      345: 1 1 1 0; 346: 1 2 0 1; 356: 1 0 2 -1\
      """;

  static Stream<Arguments> examples() {
    return Stream.of(
        Arguments.of(3, 2, "12: 1 1; 13: 1 2; 23: 1 3", "3 -1; 2 -1; 1 -1"),
        Arguments.of(
            4,
            3,
            "12: 1 0 0; 13: 0 1 0; 14: 0 0 1; 23: 1 -1 0; 24: 1 0 -1; 34: 0 1 -1",
            "1 1 1; 1 0 0; 0 1 0; 0 0 1"),
        Arguments.of(6, 4, TABLE_I, "-8 1 7 6; -4 1 3 2; 1 0 0 0; 0 1 0 0; 0 0 1 0; 0 0 0 1"));
  }

  @ParameterizedTest
  @MethodSource("examples")
  void exampleGivesItsAnswerRowsDecodesAndLeaksOnlyToAColluder(
      int clients, int survivors, String table, String answerRows) {
    Plan plan = Plan.withColumns(clients, survivors, columns(table));
    assertThat(plan.answerRows().stream().map(PaperExamplesTest::direction))
        .isEqualTo(Stream.of(answerRows.split(";")).map(row -> direction(numbers(row))).toList());
    assertThat(Sums.checkEveryPattern(plan, clients)).isGreaterThan(clients);
    assertThat(plan.audit().failure()).isEmpty();
    assertThat(plan.audit(1).failure().orElseThrow()).contains("leak");
  }

  @Test
  void threeStepConstructionRebuildsTableI() {
    Iterator<Integer> b = numbers("1 4  1 8  1 1 1  1 2 1").iterator();
    Map<Set<Integer>, int[]> built = PaperDesign.threeStep(6, 4, b::next);
    Map<Set<Integer>, List<Integer>> table = columns(TABLE_I);
    assertThat(b).isExhausted();
    assertThat(built.keySet()).isEqualTo(table.keySet());
    built.forEach(
        (group, column) ->
            assertThat(direction(Arrays.stream(column).boxed().toList()))
                .isEqualTo(direction(table.get(group))));
  }

  @Test
  void groupsForEightClientsMatchTheFootnotes() {
    String g1 = "1234 1235 1236 1237 1238 ";
    String g2 = "1456 2456 3456 4567 4568 ";
    String g3 = "1457 1458 2457 2458 3457 3458 4578";
    assertThat(
            Plan.of(Design.PAPER, 8, 5, 0).subKeys().map(key -> Set.copyOf(key.group())).distinct())
        .containsExactlyInAnyOrderElementsOf(
            Stream.of((g1 + g2 + g3).split(" ")).map(PaperExamplesTest::group).toList());
  }

  private static Map<Set<Integer>, List<Integer>> columns(String table) {
    return Stream.of(table.split(";"))
        .map(entry -> entry.split(":", 2))
        .collect(Collectors.toMap(entry -> group(entry[0]), entry -> numbers(entry[1])));
  }

  private static Set<Integer> group(String digits) {
    return digits.strip().chars().mapToObj(digit -> digit - '1').collect(Collectors.toSet());
  }

  private static List<Integer> numbers(String text) {
    return Stream.of(text.strip().split(" +"))
        .map(number -> Field.of(Long.parseLong(number)))
        .toList();
  }

  /** Scales a vector so that its first non-zero entry is 1. */
  private static List<Integer> direction(List<Integer> vector) {
    int scale =
        Field.inverse(vector.stream().filter(value -> value != 0).findFirst().orElseThrow());
    return vector.stream().map(value -> Field.multiply(value, scale)).toList();
  }
}
