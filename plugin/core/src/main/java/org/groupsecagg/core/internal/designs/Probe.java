package org.groupsecagg.core.internal.designs;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * One owner's coefficients as the {@link Engine} really applies them, read off by running it with
 * unit vectors for sub-keys. Each matrix has a column for each of the owner's sub-keys.
 */
public final class Probe {
  private final int[][] masks;
  private final int[][] shares;
  private final int[][] answers;

  public Probe(Scheme scheme, int owner) {
    int count = scheme.subKeys(owner);
    int size = count + count % 2;
    List<SymbolSource> keys = IntStream.range(0, count).mapToObj(SymbolSource::unit).toList();
    Symbols vector = Symbols.zeros(size * scheme.pieces());
    Segments kept = Engine.maskAndKeep(scheme, owner, keys, Segments.of(vector), Workers.CALLER);
    masks = new int[scheme.pieces()][count];
    for (int piece = 0; piece < masks.length; piece++) {
      vector.get(piece * size, masks[piece], count);
    }
    List<Symbols> coded =
        Stream.generate(() -> Symbols.zeros(size)).limit(scheme.codedShares()).toList();
    Engine.encode(scheme, keys, coded, Workers.CALLER);
    shares = coded.stream().map(row -> Arrays.copyOf(row.toArray(), count)).toArray(int[][]::new);
    answers = new int[scheme.clients()][count];
    for (int holder = 0; holder < answers.length; holder++) {
      List<SymbolSource> held =
          holder < coded.size()
              ? List.of(coded.get(holder))
              : Arrays.stream(scheme.held(owner, holder)).mapToObj(keys::get).toList();
      Engine.answer(scheme, holder, new int[] {owner}, k -> held, List.of(size), Workers.CALLER)
          .get(0, answers[holder], count);
    }
    kept.get(0, answers[owner], count);
  }

  /** A row for each piece of the owner's X. */
  public int[][] masks() {
    return masks;
  }

  /** A row for each coded share. */
  public int[][] shares() {
    return shares;
  }

  /** A row for each client's Y. */
  public int[][] answers() {
    return answers;
  }
}
