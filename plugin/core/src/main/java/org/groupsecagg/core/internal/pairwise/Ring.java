package org.groupsecagg.core.internal.pairwise;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.scheme.Bundle;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * Pairwise keys among clients on a ring. Each shares a key with the nearest on either side. The
 * lower index adds that key's stream and the higher subtracts it, so the masks cancel in the sum of
 * all, and no answer is needed.
 *
 * @param reach how many neighbours a client has on each side
 */
public record Ring(int clients, int reach) implements Scheme {
  /** Returns the sparsest ring that stays connected without any T clients: a Harary graph. */
  public static Ring against(int clients, int colluders) {
    return new Ring(clients, colluders / 2 + 1);
  }

  /** Returns the clients with which one shares a key, in rising order. That is its keys' order. */
  public int[] neighbours(int client) {
    return IntStream.rangeClosed(-reach, reach)
        .map(step -> Math.floorMod(client + step, clients))
        .filter(other -> other != client)
        .distinct()
        .sorted()
        .toArray();
  }

  @Override
  public int answers() {
    return 0;
  }

  @Override
  public int pieces() {
    return 1;
  }

  @Override
  public String regime() {
    return "ring";
  }

  @Override
  public long groups() {
    return (long) clients * neighbours(0).length / 2;
  }

  @Override
  public long mostHeld() {
    return neighbours(0).length;
  }

  @Override
  public List<Bundle> bundles(int owner) {
    return Arrays.stream(neighbours(owner))
        .<Bundle>mapToObj(peer -> new Pair(owner, peer))
        .toList();
  }

  @Override
  public int[][] decoder(int[] answerers) {
    return new int[1][0];
  }

  @Override
  public int[] answerRow(int client) {
    return new int[0];
  }

  /** The one key of two neighbours, as its owner uses it. */
  private record Pair(int owner, int peer) implements Bundle {
    @Override
    public int size() {
      return 1;
    }

    @Override
    public int[] heldBy(int client) {
      return new int[client == owner || client == peer ? 1 : 0];
    }

    @Override
    public int[][] maskMatrix() {
      return new int[][] {{owner < peer ? 1 : Field.negate(1)}};
    }

    @Override
    public int[] answerWeights(int client) {
      return heldBy(client);
    }
  }
}
