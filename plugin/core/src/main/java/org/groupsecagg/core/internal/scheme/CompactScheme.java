package org.groupsecagg.core.internal.scheme;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/**
 * The Reed-Solomon design. The sub-keys of a core are the values, at the U clients outside it, of a
 * polynomial of degree below U. Masks are its values at U-T fixed points, and a client's answer is
 * its value at that client.
 *
 * <p>The manual puts client j at the point j+1. Interpolation weights depend only on differences
 * between points, so the code uses j.
 */
final class CompactScheme implements Scheme {
  private final int clients;
  private final int answers;
  private final Cores cores;
  private final Lagrange lagrange;
  private final int[] piecePoints;
  private final int[] allKeys;

  CompactScheme(int clients, int answers, int colluders) {
    this.clients = clients;
    this.answers = answers;
    this.cores = new Cores(clients, answers, colluders);
    this.lagrange = new Lagrange(clients);
    this.allKeys = IntStream.range(0, answers).toArray();
    // A colluder at a piece's point would know that piece's mask. With none, clients' points are
    // safe, and they make most coefficients 0 or 1.
    int first = colluders == 0 ? clients - answers : clients;
    this.piecePoints = IntStream.range(first, first + answers - colluders).toArray();
  }

  @Override
  public int clients() {
    return clients;
  }

  @Override
  public int answers() {
    return answers;
  }

  @Override
  public int pieces() {
    return piecePoints.length;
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
  public int[][] decoder(int[] answerers) {
    return lagrange.matrix(answerers, piecePoints);
  }

  @Override
  public int[] answerRow(int client) {
    return lagrange.matrix(IntStream.range(clients - answers, clients).toArray(), client)[0];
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
      return lagrange.matrix(Subsets.complement(clients, core), piecePoints);
    }

    @Override
    public int[] answerWeights(int client) {
      return Subsets.contains(core, client)
          ? lagrange.matrix(Subsets.complement(clients, core), client)[0]
          : new int[] {1};
    }
  }
}
