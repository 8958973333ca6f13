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
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;

/** Runs any linear scheme on any source of sub-keys. */
public final class Engine {
  private Engine() {}

  /** Turns the vector into the paper's X_k, in place. {@code keys} are all of the owner's. */
  public static void mask(
      Scheme scheme,
      int owner,
      List<? extends SymbolSource> keys,
      Symbols vector,
      Workers workers) {
    int[][] matrix = new int[scheme.anchors() + scheme.pieces()][keys.size()];
    int first = 0;
    for (Bundle bundle : scheme.bundles(owner)) {
      int[][] part = bundle.maskMatrix();
      for (int piece = 0; piece < part.length; piece++) {
        System.arraycopy(part[piece], 0, matrix[piece], first, bundle.size());
      }
      first += bundle.size();
    }
    addMasks(scheme, matrix, keys, vector, workers);
  }

  /** Adds the owner's coded shares to {@code shares}. {@code keys} are all of the owner's. */
  public static void encode(
      Scheme scheme, List<? extends SymbolSource> keys, List<Symbols> shares, Workers workers) {
    if (!shares.isEmpty()) {
      Mixer.addProduct(scheme.shareMatrix(), keys, shares, workers);
    }
  }

  /** Returns the paper's Y_k. {@code held} gives the sub-keys that the holder has of a survivor. */
  public static Symbols answer(
      Scheme scheme,
      int holder,
      int[] survivors,
      IntFunction<List<? extends SymbolSource>> held,
      int pieceSize,
      Workers workers) {
    List<SymbolSource> keys = new ArrayList<>();
    IntStream.Builder weights = IntStream.builder();
    for (int owner : survivors) {
      keys.addAll(held.apply(owner));
      for (Bundle bundle : scheme.bundles(owner)) {
        Arrays.stream(bundle.answerWeights(holder)).forEach(weights);
      }
    }
    Symbols answer = Symbols.zeros(pieceSize);
    Mixer.addProduct(new int[][] {weights.build().toArray()}, keys, List.of(answer), workers);
    return answer;
  }

  /** Removes the masks from the sum of the survivors' X_k, in place, given exactly U answers. */
  public static void unmask(
      Scheme scheme, SortedMap<Integer, Symbols> answers, Symbols sum, Workers workers) {
    int[][] decoder = scheme.decoder(answers.keySet().stream().mapToInt(i -> i).toArray());
    for (int[] row : decoder) {
      Arrays.setAll(row, i -> Field.negate(row[i]));
    }
    addMasks(scheme, decoder, List.copyOf(answers.values()), sum, workers);
  }

  /** The matrix has a row for each anchor, then for each piece. */
  private static void addMasks(
      Scheme scheme,
      int[][] matrix,
      List<? extends SymbolSource> sources,
      Symbols vector,
      Workers workers) {
    List<Symbols> pieces = vector.cut(scheme.pieces());
    List<Symbols> anchors =
        Stream.generate(() -> Symbols.zeros(pieces.get(0).size())).limit(scheme.anchors()).toList();
    Mixer.addProduct(
        matrix, sources, Stream.concat(anchors.stream(), pieces.stream()).toList(), workers);
    if (!anchors.isEmpty()) {
      Mixer.addProduct(scheme.anchorMatrix(), anchors, pieces, workers);
      anchors.forEach(Symbols::erase);
    }
  }
}
