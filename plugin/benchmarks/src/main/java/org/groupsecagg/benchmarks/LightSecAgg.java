package org.groupsecagg.benchmarks;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.groupsecagg.benchmarks.Ledger.Phase;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Matrices;
import org.groupsecagg.core.internal.field.Mixer;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;

/**
 * So et al.'s LightSecAgg: each client codes the pieces of its random mask and sends every peer one
 * coded piece. An answer is the sum of the pieces from the survivors. For measurement only.
 */
final class LightSecAgg extends Protocol {
  private final Symbols[] masks = new Symbols[clients];
  private final Symbols[] coded = new Symbols[clients];
  private final int piece = length / survivors;

  LightSecAgg(int clients, int survivors, int length) {
    super(clients, survivors, length);
  }

  @Override
  void shareKeys() {
    int[][] code = Arrays.stream(everyone).mapToObj(this::powers).toArray(int[][]::new);
    ledger.clients(
        Phase.SHARING,
        everyone,
        k -> {
          masks[k] = random(length);
          coded[k] = Symbols.zeros(clients * piece);
          Mixer.addProduct(
              code,
              IntStream.range(0, survivors).mapToObj(i -> piece(masks[k], i)).toList(),
              coded[k],
              Workers.CALLER);
          return 4L * piece * (clients - 1);
        });
  }

  private Symbols piece(Symbols vector, int index) {
    return Symbols.wrap(vector.bytes().slice(4 * index * piece, 4 * piece));
  }

  @Override
  void mask(int client, Symbols vector) {
    vector.add(masks[client], Workers.CALLER);
  }

  @Override
  void unmask(int[] alive, Symbols sum) {
    List<Symbols> answers = new ArrayList<>();
    ledger.clients(
        Phase.SECOND,
        alive,
        k -> {
          Symbols answer = Symbols.zeros(piece);
          Arrays.stream(alive).forEach(owner -> answer.add(piece(coded[owner], k), Workers.CALLER));
          answers.add(answer);
          return 4L * piece;
        });
    ledger.server(
        Phase.SECOND,
        () -> {
          int[][] negated =
              Stream.of(interpolator(alive))
                  .map(row -> Matrices.scaled(row, Field.negate(1)))
                  .toArray(int[][]::new);
          Mixer.addProduct(negated, answers.subList(0, survivors), sum, Workers.CALLER);
        });
  }
}
