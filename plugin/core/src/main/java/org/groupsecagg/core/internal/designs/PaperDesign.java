package org.groupsecagg.core.internal.designs;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.function.IntSupplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.keys.Sha256;

/** The three constructions of the paper's section IV, with clients counted from 0. */
final class PaperDesign {
  /** A draw fails a constraint with probability below 1%, so this many never all do. */
  private static final int ATTEMPTS = 16;

  private PaperDesign() {}

  /** Returns the first draw from the public stream that meets the paper's three constraints. */
  static TableScheme build(int clients, int answers) {
    IntSupplier draw = publicStream(clients, answers);
    IllegalStateException failure =
        new IllegalStateException("no draw met the paper's constraints");
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
      try {
        TableScheme scheme = draw(clients, answers, draw);
        if (scheme.masksHaveFullRank() && scheme.anyAnswersDecode()) {
          return scheme;
        }
      } catch (IllegalArgumentException secondConstraint) {
        failure.addSuppressed(secondConstraint);
      }
    }
    throw failure;
  }

  private static TableScheme draw(int clients, int answers, IntSupplier draw) {
    if (answers <= clients - answers + 1) {
      return new TableScheme("cyclic", clients, answers, cyclic(clients, answers, draw));
    }
    return answers == clients - 1
        ? new TableScheme("pairwise", clients, answers, pairwise(clients))
        : new TableScheme("three-step", clients, answers, threeStep(clients, answers, draw));
  }

  /** Section IV-A: K windows of K-U+1 consecutive clients, each with a random column. */
  static Map<Set<Integer>, int[]> cyclic(int clients, int answers, IntSupplier draw) {
    Map<Set<Integer>, int[]> columns = new LinkedHashMap<>();
    for (int first = 0; first < clients; first++) {
      columns.put(
          group(IntStream.rangeClosed(first, first + clients - answers).map(i -> i % clients)),
          IntStream.generate(draw).limit(answers).toArray());
    }
    return columns;
  }

  /** Section IV-B: every pair, with unit columns for client 0's pairs and differences elsewhere. */
  static Map<Set<Integer>, int[]> pairwise(int clients) {
    Map<Set<Integer>, int[]> columns = new LinkedHashMap<>();
    for (int i = 0; i < clients; i++) {
      for (int j = i + 1; j < clients; j++) {
        int[] column = new int[clients - 1];
        column[j - 1] = i == 0 ? 1 : Field.negate(1);
        if (i > 0) {
          column[i - 1] = 1;
        }
        columns.put(Set.of(i, j), column);
      }
    }
    return columns;
  }

  /** Section IV-C: the classes G1, G2 and G3. {@code draw} gives G2's b vectors in order. */
  static Map<Set<Integer>, int[]> threeStep(int clients, int answers, IntSupplier draw) {
    int dropouts = clients - answers;
    Map<Set<Integer>, int[]> columns = new LinkedHashMap<>();
    for (int j = dropouts; j < clients; j++) {
      columns.put(group(IntStream.range(0, dropouts), j), Matrices.unit(answers, j - dropouts));
    }

    int[] others = Subsets.complement(clients, IntStream.range(dropouts, 2 * dropouts).toArray());
    int[][] second = new int[clients][answers];
    for (int j : others) {
      for (int i = 0; i < dropouts; i++) {
        second[j][i] = draw.getAsInt();
      }
      if (j >= 2 * dropouts) {
        second[j][j - dropouts] = draw.getAsInt();
      }
      columns.put(group(IntStream.range(dropouts, 2 * dropouts), j), second[j]);
    }

    // A group of G3 lacks client 2D-1, so that client's coordinate is forced to zero.
    int forced = dropouts - 1;
    for (int i : others) {
      for (int j = Math.max(i + 1, 2 * dropouts); j < clients; j++) {
        int[] column = Matrices.scaled(second[i], second[j][forced]);
        Matrices.addScaled(column, Field.negate(second[i][forced]), second[j], 0);
        columns.put(group(IntStream.range(dropouts, 2 * dropouts - 1), i, j), column);
      }
    }
    return columns;
  }

  private static Set<Integer> group(IntStream members, int... more) {
    return IntStream.concat(members, Arrays.stream(more)).boxed().collect(Collectors.toSet());
  }

  /** Coefficients are fixed by K and U, so that a server cannot choose weak ones. */
  private static IntSupplier publicStream(int clients, int answers) {
    String label = "groupsecagg/1 paper " + clients + " " + answers;
    Seed seed = Seed.ofPublic(Sha256.of(label.getBytes(US_ASCII)));
    return Arrays.stream(seed.symbols(ATTEMPTS * clients * answers)).iterator()::nextInt;
  }
}
