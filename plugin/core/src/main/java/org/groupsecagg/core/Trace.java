package org.groupsecagg.core;

import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.Checks;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Segments;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.RoundKeys;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.pairwise.Ring;
import org.groupsecagg.core.internal.scheme.Engine;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * What the server sees in one round on small vectors, for teaching and for checking by hand. All
 * values are field symbols, and clients count from 0.
 *
 * @param masked each survivor's first message, X, padded to whole pieces of even length
 * @param answers each answering client's second message, Y
 * @param sum the survivors' sum, decoded from {@code masked} and {@code answers} alone
 */
public record Trace(
    Map<Integer, List<Integer>> masked, Map<Integer, List<Integer>> answers, List<Integer> sum) {

  static Trace run(
      Scheme scheme,
      int survivors,
      int[][] inputs,
      Set<Integer> dropFirst,
      Set<Integer> dropSecond) {
    int clients = scheme.clients();
    Checks.argument(
        inputs.length == clients
            && Arrays.stream(inputs)
                .allMatch(input -> input.length == inputs[0].length && input.length > 0),
        "inputs must be %d non-empty vectors of one length",
        clients);
    Checks.argument(
        Stream.concat(dropFirst.stream(), dropSecond.stream()).allMatch(k -> k >= 0 && k < clients),
        "dropped clients must be 0 to %d, got %s and %s",
        clients - 1,
        dropFirst,
        dropSecond);
    int[] listed = IntStream.range(0, clients).filter(k -> !dropFirst.contains(k)).toArray();
    int[] answering = Arrays.stream(listed).filter(k -> !dropSecond.contains(k)).toArray();
    Checks.argument(
        listed.length >= survivors && answering.length >= scheme.answers(),
        "too many clients drop: %d must survive",
        survivors);

    int pieceSize = scheme.pieceSize(inputs[0].length);
    if (scheme instanceof Ring ring) {
      return runPairwise(ring, inputs);
    }
    List<RoundKeys> keys =
        IntStream.range(0, clients)
            .mapToObj(k -> RoundKeys.fresh(scheme, k, pieceSize, Workers.CALLER))
            .toList();
    Segments sum = Segments.of(Symbols.zeros(pieceSize * scheme.pieces()));
    Segments[] kept = new Segments[clients];
    SortedMap<Integer, List<Integer>> masked = new TreeMap<>();
    for (int k : listed) {
      Segments vector =
          Segments.of(
              Symbols.of(Arrays.stream(inputs[k]).map(Field::of).toArray(), (int) sum.size()));
      kept[k] = Engine.maskAndKeep(scheme, k, keys.get(k).own(), vector, Workers.CALLER);
      sum.add(vector, Workers.CALLER);
      masked.put(k, list(vector));
    }
    SortedMap<Integer, List<Integer>> answers = new TreeMap<>();
    SortedMap<Integer, Segments> used = new TreeMap<>();
    for (int k : answering) {
      Segments answer =
          Engine.answer(
              scheme,
              k,
              Arrays.stream(listed).filter(owner -> owner != k).toArray(),
              owner -> keys.get(k).held(owner, keys.get(owner).shareFor(k)),
              List.of(pieceSize),
              Workers.CALLER);
      answer.add(kept[k], Workers.CALLER);
      answers.put(k, list(answer));
      if (used.size() < scheme.answers()) {
        used.put(k, answer);
      }
    }
    Engine.unmask(scheme, used, sum, Workers.CALLER);
    return new Trace(
        Collections.unmodifiableMap(masked),
        Collections.unmodifiableMap(answers),
        list(sum).subList(0, inputs[0].length));
  }

  private static Trace runPairwise(Ring ring, int[][] inputs) {
    Map<Set<Integer>, Seed> seeds = new HashMap<>();
    Segments sum = Segments.of(Symbols.zeros(ring.pieceSize(inputs[0].length)));
    SortedMap<Integer, List<Integer>> masked = new TreeMap<>();
    for (int k = 0; k < inputs.length; k++) {
      int client = k;
      List<Seed> own =
          Arrays.stream(ring.neighbours(k))
              .mapToObj(peer -> seeds.computeIfAbsent(Set.of(client, peer), pair -> Seed.random()))
              .toList();
      Segments vector =
          Segments.of(
              Symbols.of(Arrays.stream(inputs[k]).map(Field::of).toArray(), (int) sum.size()));
      Engine.mask(ring, k, own, vector, Workers.CALLER);
      sum.add(vector, Workers.CALLER);
      masked.put(k, list(vector));
    }
    return new Trace(
        Collections.unmodifiableMap(masked), Map.of(), list(sum).subList(0, inputs[0].length));
  }

  private static List<Integer> list(Segments symbols) {
    return Arrays.stream(symbols.toArray()).boxed().toList();
  }
}
