package org.groupsecagg.core.internal.scheme;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SortedMap;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Mixer;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;

/**
 * Runs any linear scheme on any source of sub-keys. The paper that the comments cite is Wan et al.,
 * <i>On the Information Theoretic Secure Aggregation with Uncoded Groupwise Keys</i>.
 */
public final class Engine {
  /** Words of each anchor held at once. Whole anchors could be several times the model. */
  private static final int STRETCH = 1 << 16;

  private Engine() {}

  /**
   * Turns the vector into the masked update, the paper's X_k, in place. {@code keys} are all of the
   * owner's.
   */
  public static void mask(
      Scheme scheme,
      int owner,
      List<? extends SymbolSource> keys,
      Segments vector,
      Workers workers) {
    addMasks(scheme, maskMatrix(scheme, owner, keys.size(), 0), keys, vector, List.of(), workers);
  }

  /**
   * Masks, and returns the owner's secret part of its own answer, which spares it reading its keys
   * again. It then answers for the other survivors, and adds this.
   */
  public static Segments maskAndKeep(
      Scheme scheme,
      int owner,
      List<? extends SymbolSource> keys,
      Segments vector,
      Workers workers) {
    int[][] matrix = maskMatrix(scheme, owner, keys.size(), 1);
    matrix[matrix.length - 1] =
        scheme.codedShares() > 0
            ? scheme.answerRow(owner)
            : weights(scheme, owner, owner).toArray();
    Segments kept =
        Segments.zeros(vector.lengths().stream().map(length -> length / scheme.pieces()).toList());
    addMasks(scheme, matrix, keys, vector, List.of(kept), workers);
    return kept;
  }

  private static int[][] maskMatrix(Scheme scheme, int owner, int keys, int spareRows) {
    int[][] matrix = new int[scheme.anchors() + scheme.pieces() + spareRows][keys];
    int first = 0;
    for (Bundle bundle : scheme.bundles(owner)) {
      int[][] part = bundle.maskMatrix();
      for (int row = 0; row < part.length; row++) {
        System.arraycopy(part[row], 0, matrix[row], first, bundle.size());
      }
      first += bundle.size();
    }
    return matrix;
  }

  private static IntStream weights(Scheme scheme, int owner, int holder) {
    return scheme.bundles(owner).stream()
        .flatMapToInt(bundle -> Arrays.stream(bundle.answerWeights(holder)));
  }

  /** Adds the owner's coded shares to {@code shares}. {@code keys} are all of the owner's. */
  public static void encode(
      Scheme scheme, List<? extends SymbolSource> keys, List<Symbols> shares, Workers workers) {
    if (!shares.isEmpty()) {
      Mixer.addProduct(scheme.shareMatrix(), keys, shares, workers);
    }
  }

  /**
   * Returns a client's answer, the paper's Y_k. {@code held} gives the sub-keys that the holder has
   * of a survivor.
   */
  public static Segments answer(
      Scheme scheme,
      int holder,
      int[] survivors,
      IntFunction<List<? extends SymbolSource>> held,
      List<Integer> lengths,
      Workers workers) {
    List<SymbolSource> keys = new ArrayList<>();
    IntStream.Builder weights = IntStream.builder();
    for (int owner : survivors) {
      keys.addAll(held.apply(owner));
      weights(scheme, owner, holder).forEach(weights);
    }
    int[][] matrix = {weights.build().toArray()};
    Segments answer = Segments.zeros(lengths);
    long word = 0;
    for (Symbols segment : answer.parts()) {
      Mixer.addProduct(matrix, from(word, keys), List.of(segment), workers);
      word += segment.words();
    }
    return answer;
  }

  /** Removes the masks from the sum of the survivors' X_k, in place, given exactly U answers. */
  public static void unmask(
      Scheme scheme, SortedMap<Integer, Segments> answers, Segments sum, Workers workers) {
    addDecoded(scheme, answers, Field.negate(1), sum, workers);
  }

  /** Undoes {@link #unmask}, so that other answers can be tried without a copy of the sum. */
  public static void remask(
      Scheme scheme, SortedMap<Integer, Segments> answers, Segments sum, Workers workers) {
    addDecoded(scheme, answers, 1, sum, workers);
  }

  private static void addDecoded(
      Scheme scheme,
      SortedMap<Integer, Segments> answers,
      int sign,
      Segments sum,
      Workers workers) {
    int[][] decoder = scheme.decoder(answers.keySet().stream().mapToInt(i -> i).toArray());
    for (int[] row : decoder) {
      Arrays.setAll(row, i -> Field.multiply(sign, row[i]));
    }
    addMasks(scheme, decoder, List.copyOf(answers.values()), sum, List.of(), workers);
  }

  /**
   * Works segment by segment. The {@code extra} targets follow the pieces, and are as long as one.
   */
  private static void addMasks(
      Scheme scheme,
      int[][] matrix,
      List<? extends SymbolSource> sources,
      Segments vector,
      List<Segments> extra,
      Workers workers) {
    long word = 0;
    for (int i = 0; i < vector.parts().size(); i++) {
      List<Symbols> targets = new ArrayList<>(vector.parts().get(i).cut(scheme.pieces()));
      for (Segments target : extra) {
        targets.add(target.parts().get(i));
      }
      addMasks(scheme, matrix, from(word, sources), targets, workers);
      word += targets.get(0).words();
    }
  }

  private static List<? extends SymbolSource> from(
      long word, List<? extends SymbolSource> sources) {
    return word == 0 ? sources : sources.stream().map(source -> source.from(word)).toList();
  }

  /**
   * The matrix has a row for each anchor, then for each target. The pieces are the first targets.
   */
  private static void addMasks(
      Scheme scheme,
      int[][] matrix,
      List<? extends SymbolSource> sources,
      List<Symbols> targets,
      Workers workers) {
    if (scheme.anchors() == 0) {
      Mixer.addProduct(matrix, sources, targets, workers);
      return;
    }
    int[][] anchorMatrix = scheme.anchorMatrix();
    workers.split(
        targets.get(0).words(),
        (from, to) -> {
          for (int at = from; at < to; at += STRETCH) {
            int start = at;
            int words = Math.min(STRETCH, to - at);
            List<Symbols> anchors =
                Stream.generate(() -> Symbols.zeros(2 * words)).limit(scheme.anchors()).toList();
            List<Symbols> parts = targets.stream().map(whole -> whole.part(start, words)).toList();
            Mixer.addProduct(
                matrix,
                from(start, sources),
                Stream.concat(anchors.stream(), parts.stream()).toList(),
                Workers.CALLER);
            Mixer.addProduct(
                anchorMatrix, anchors, parts.subList(0, scheme.pieces()), Workers.CALLER);
            anchors.forEach(Symbols::erase);
          }
        });
  }
}
