package org.groupsecagg.core.internal.pairwise;

import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Deque;
import java.util.stream.IntStream;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.scheme.Engine;

/**
 * Checks a ring on the coefficients that the engine really applies.
 *
 * <p>The server sees W + B·Z, over the honest updates W and the keys Z that no colluder holds. The
 * masked updates are uniform given their sum exactly when B has the rank H-1, for H honest clients.
 * Once each key is known to have the coefficients 1 and -1, B is the incidence matrix of a graph,
 * whose rank is H less the number of its connected parts.
 */
public final class RingCheck {
  private final Ring ring;

  /** For each client, the coefficient of each of its keys in its mask. */
  private final int[][] coefficients;

  public RingCheck(Ring ring) {
    this.ring = ring;
    this.coefficients =
        IntStream.range(0, ring.clients()).mapToObj(this::probe).toArray(int[][]::new);
  }

  /** Runs the engine with unit vectors for keys. */
  private int[] probe(int client) {
    int keys = ring.neighbours(client).length;
    Symbols mask = Symbols.zeros(keys + 2 - keys % 2);
    Engine.mask(
        ring,
        client,
        IntStream.range(0, keys).mapToObj(SymbolSource::unit).toList(),
        Segments.of(mask),
        Workers.CALLER);
    return Arrays.copyOf(mask.toArray(), keys);
  }

  /** Returns the coefficient, in a client's mask, of the key that it shares with a peer; else 0. */
  public int coefficient(int client, int peer) {
    int key = Arrays.binarySearch(ring.neighbours(client), peer);
    return key < 0 ? 0 : coefficients[client][key];
  }

  /** Returns whether every key is in two masks with opposite signs, so that the sum has no mask. */
  public boolean cancels() {
    int[][] neighbours =
        IntStream.range(0, ring.clients()).mapToObj(ring::neighbours).toArray(int[][]::new);
    for (int client = 0; client < neighbours.length; client++) {
      for (int key = 0; key < neighbours[client].length; key++) {
        int peer = neighbours[client][key];
        int back = Arrays.binarySearch(neighbours[peer], client);
        int own = coefficients[client][key];
        if (back < 0 || own == 0 || Field.add(own, coefficients[peer][back]) != 0) {
          return false;
        }
      }
    }
    return true;
  }

  /** Returns how many sums beyond that of all honest clients these colluders let the server see. */
  public int leakTo(int[] colluders) {
    BitSet reached = new BitSet();
    Arrays.stream(colluders).forEach(reached::set);
    int parts = 0;
    Deque<Integer> open = new ArrayDeque<>();
    for (int start = reached.nextClearBit(0);
        start < ring.clients();
        start = reached.nextClearBit(start)) {
      parts++;
      reached.set(start);
      for (open.add(start); !open.isEmpty(); ) {
        for (int peer : ring.neighbours(open.remove())) {
          if (!reached.get(peer)) {
            reached.set(peer);
            open.add(peer);
          }
        }
      }
    }
    return Math.max(0, parts - 1);
  }
}
