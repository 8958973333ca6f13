package org.groupsecagg.core.internal.designs;

import java.util.List;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.scheme.Bundle;

/**
 * LightSecAgg (So et al., arXiv 2109.14236) with seeds in place of most of its shares. An owner has
 * one polynomial. Its sub-keys are the values at the base, the last U clients, who each hold their
 * own. Each of the other K-U clients is sent its value in full.
 */
final class CodedScheme extends ReedSolomon {
  private final List<Bundle> polynomial = List.of(new Polynomial());

  CodedScheme(int clients, int answers, int colluders) {
    super(clients, answers, colluders, true);
  }

  @Override
  public String regime() {
    return "LightSecAgg with seeds";
  }

  /** Every pair with a member in the base shares a seed. */
  @Override
  public long groups() {
    return (long) answers * (answers - 1) / 2 + (long) answers * codedShares();
  }

  @Override
  public List<Bundle> bundles(int owner) {
    return polynomial;
  }

  @Override
  public int codedShares() {
    return clients - answers;
  }

  @Override
  public int[][] shareMatrix() {
    return lagrange.matrix(base, IntStream.range(0, codedShares()).toArray());
  }

  @Override
  public long mostHeld() {
    return (long) answers + clients;
  }

  private final class Polynomial implements Bundle {
    @Override
    public int size() {
      return answers;
    }

    @Override
    public int[] heldBy(int client) {
      return client < codedShares() ? new int[0] : new int[] {client - codedShares()};
    }

    @Override
    public int[][] maskMatrix() {
      return pieceMap.from(base);
    }

    @Override
    public long maskTerms() {
      return answers;
    }

    @Override
    public int[] answerWeights(int client) {
      return new int[] {1};
    }
  }
}
