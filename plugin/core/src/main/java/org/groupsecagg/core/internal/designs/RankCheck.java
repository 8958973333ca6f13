package org.groupsecagg.core.internal.designs;

import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.ToIntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Span;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * Checks encodability, decodability and secrecy on the coefficients that the engine uses.
 *
 * <p>Write the server's view (every X, late ones too, and every Y) as A·W + B·Z over the honest
 * updates W and the keys Z that no colluder holds, and the survivors' sum as C·W. The view shows
 * rank[A B; C 0] - rank C - rank B pieces beyond the sum. Each X holds one owner's update and keys,
 * so most of the elimination is done once for each owner instead of once for each survivor set.
 */
public final class RankCheck {
  private final Scheme scheme;
  private final SortedMap<Integer, Probe> probes = new TreeMap<>();

  /** Checks these owners' keys and updates. The server is given all the other owners' outright. */
  public RankCheck(Scheme scheme, int[] owners) {
    this.scheme = scheme;
    for (int owner : owners) {
      probes.put(owner, new Probe(scheme, owner));
    }
  }

  /**
   * Returns whether each Y_k is s_k·F though made from held keys alone, in groups of K-U+1 at most.
   */
  public boolean encodable() {
    Coefficients table = new Coefficients(scheme);
    int groupSize = scheme.clients() - scheme.answers() + 1;
    return probes.entrySet().stream()
        .allMatch(
            entry ->
                table.groups(entry.getKey()).stream()
                        .allMatch(
                            group -> group.size() <= groupSize && group.contains(entry.getKey()))
                    && Arrays.deepEquals(
                        Matrices.multiply(table.answerRows(), table.columns(entry.getValue())),
                        entry.getValue().answers()));
  }

  /** Returns whether these U clients' answers give back each owner's mask. */
  public boolean decodable(int[] answerers) {
    try {
      return probes.values().stream().allMatch(probe -> unmasks(probe, answerers));
    } catch (ArithmeticException singular) {
      return false;
    }
  }

  private boolean unmasks(Probe probe, int[] answerers) {
    int count = probe.masks()[0].length;
    int size = count + count % 2;
    Symbols masks = Symbols.zeros(size * scheme.pieces());
    for (int piece = 0; piece < scheme.pieces(); piece++) {
      masks.put(piece * size, probe.masks()[piece], count);
    }
    SortedMap<Integer, Segments> answers = new TreeMap<>();
    for (int client : answerers) {
      answers.put(client, Segments.of(Symbols.of(probe.answers()[client], size)));
    }
    Engine.unmask(scheme, answers, Segments.of(masks), Workers.CALLER);
    return Arrays.stream(masks.toArray()).allMatch(symbol -> symbol == 0);
  }

  /**
   * Returns a function from a survivor set to the number of pieces that leak to these colluders.
   */
  public ToIntFunction<int[]> leakTo(int[] colluders) {
    Map<Integer, Span> unknown = new TreeMap<>();
    probes.forEach(
        (owner, probe) -> {
          if (!Subsets.contains(colluders, owner)) {
            unknown.put(owner, unknownKeys(owner, probe, colluders));
          }
        });
    return survivors -> leak(unknown, survivors);
  }

  /**
   * The span of the columns, over the owner's X and then every Y, of keys hidden from colluders.
   */
  private Span unknownKeys(int owner, Probe probe, int[] colluders) {
    BitSet known = new BitSet();
    for (int colluder : colluders) {
      Arrays.stream(scheme.held(owner, colluder)).forEach(known::set);
    }
    int[][] shares =
        Matrices.rows(
            probe.shares(),
            Arrays.stream(colluders).filter(c -> c < scheme.codedShares()).toArray());
    int[][] columns =
        Matrices.transpose(
            Stream.of(shares, probe.masks(), probe.answers())
                .flatMap(Stream::of)
                .toArray(int[][]::new));
    Span notHeld =
        Span.of(
            IntStream.range(0, columns.length)
                .filter(key -> !known.get(key))
                .mapToObj(key -> columns[key])
                .toList());
    // What stays hidden is the mixes of keys that leave the colluders' coded shares unchanged.
    return shares.length == 0
        ? notHeld
        : Span.of(
            notHeld.startingWithZeros(shares.length).stream()
                .map(column -> Arrays.copyOfRange(column, shares.length, column.length))
                .toList());
  }

  private int leak(Map<Integer, Span> unknown, int[] survivors) {
    int pieces = scheme.pieces();
    Span sumAndAnswers = new Span();
    Span answersGivenMasks = new Span();
    int unmasked = 0;
    int rankOfSum = 0;
    for (Map.Entry<Integer, Span> entry : unknown.entrySet()) {
      List<int[]> notInMask = entry.getValue().startingWithZeros(pieces);
      unmasked += pieces - (entry.getValue().rank() - notInMask.size());
      if (Subsets.contains(survivors, entry.getKey())) {
        rankOfSum = pieces;
        entry.getValue().startingWithZeros(0).forEach(v -> sumAndAnswers.add(seen(v, survivors)));
        notInMask.forEach(v -> answersGivenMasks.add(seen(v, survivors)));
      }
    }
    return unmasked + sumAndAnswers.rank() - answersGivenMasks.rank() - rankOfSum;
  }

  /** Keeps a column's mask entries and the survivors' answers. */
  private int[] seen(int[] column, int[] survivors) {
    int[] seen = Arrays.copyOf(column, scheme.pieces() + survivors.length);
    for (int i = 0; i < survivors.length; i++) {
      seen[scheme.pieces() + i] = column[scheme.pieces() + survivors[i]];
    }
    return seen;
  }
}
