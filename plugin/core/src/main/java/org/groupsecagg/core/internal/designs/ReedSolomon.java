package org.groupsecagg.core.internal.designs;

import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * What the compact and coded designs share. A client's masks are the {@link PieceMap} of a
 * polynomial of degree below U, and an answer is the survivors' polynomials' sum at one client.
 *
 * <p>The manual puts client j at the point j+1. Interpolation weights depend only on differences
 * between points, so the code uses j.
 */
abstract class ReedSolomon implements Scheme {
  final int clients;
  final int answers;
  final Lagrange lagrange;
  final PieceMap pieceMap;

  /** The last U clients. */
  final int[] base;

  ReedSolomon(int clients, int answers, int colluders, boolean sparse) {
    this.clients = clients;
    this.answers = answers;
    this.lagrange = new Lagrange(clients);
    this.pieceMap = new PieceMap(lagrange, clients, answers, colluders, sparse);
    this.base = IntStream.range(clients - answers, clients).toArray();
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
    return pieceMap.pieces();
  }

  @Override
  public int anchors() {
    return pieceMap.anchors();
  }

  @Override
  public int[][] anchorMatrix() {
    return pieceMap.anchorMatrix();
  }

  @Override
  public int[][] decoder(int[] answerers) {
    return pieceMap.from(answerers);
  }

  @Override
  public Optional<Set<Integer>> wrongAnswers(int[] answerers, int[] combinations) {
    return ErrorLocator.locate(answerers, combinations, answers);
  }

  @Override
  public int[] answerRow(int client) {
    return lagrange.matrix(base, client)[0];
  }
}
