package org.groupsecagg.core.internal.designs;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.scheme.Bundle;

/**
 * The groupwise Reed-Solomon design. The sub-keys of a core are the values, at the U clients
 * outside it, of a polynomial of degree below U. An owner's polynomial is the sum of its cores'.
 */
final class CompactScheme extends ReedSolomon {
  private final Cores cores;
  private final int[] allKeys;

  CompactScheme(int clients, int answers, int colluders, boolean sparse) {
    super(clients, answers, colluders, sparse);
    this.cores = new Cores(clients, answers, colluders);
    this.allKeys = IntStream.range(0, answers).toArray();
  }

  @Override
  public String regime() {
    return "Reed-Solomon";
  }

  @Override
  public long groups() {
    return cores.groups();
  }

  @Override
  public List<Bundle> bundles(int owner) {
    return cores.of(owner).stream().<Bundle>map(Polynomial::new).toList();
  }

  @Override
  public int seeds(int owner, int holder) {
    return cores.each();
  }

  @Override
  public long mostHeld() {
    return (long) clients * cores.each() + (answers - 1) * cores.mostJoined();
  }

  private final class Polynomial implements Bundle {
    private final int[] core;

    Polynomial(int[] core) {
      this.core = core;
    }

    @Override
    public int size() {
      return answers;
    }

    @Override
    public int[] heldBy(int client) {
      int position = Arrays.binarySearch(core, client);
      int membersBefore = -position - 1;
      return position >= 0 ? allKeys : new int[] {client - membersBefore};
    }

    @Override
    public int[][] maskMatrix() {
      return pieceMap.from(Subsets.complement(clients, core));
    }

    @Override
    public long maskTerms() {
      return pieceMap.terms(Subsets.complement(clients, core));
    }

    @Override
    public int[] answerWeights(int client) {
      return Subsets.contains(core, client)
          ? lagrange.matrix(Subsets.complement(clients, core), client)[0]
          : new int[] {1};
    }
  }
}
