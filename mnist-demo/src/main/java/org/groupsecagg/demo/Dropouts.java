package org.groupsecagg.demo;

import java.util.List;
import java.util.Optional;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.Message;
import org.groupsecagg.strategy.Exchange;

/**
 * Simulated dropouts: each client, in each round, drops with this chance at a random exchange.
 *
 * @param chance from 0 to 1
 * @param seed fixes who drops where, and has no part in any key
 */
public record Dropouts(double chance, long seed) {
  static final List<Exchange> EXCHANGES = List.of(Exchange.TRAIN, Exchange.MASK, Exchange.UNMASK);

  /** Checks the chance. */
  public Dropouts {
    if (!(chance >= 0 && chance <= 1)) {
      throw new IllegalArgumentException("dropout must be 0 to 1, got " + chance);
    }
  }

  /** Returns who drops where in a round. */
  public SortedMap<Integer, Exchange> in(int round, int clients) {
    SortedMap<Integer, Exchange> dropped = new TreeMap<>();
    for (int client = 0; client < clients; client++) {
      Optional<Exchange> where = where(round, client);
      if (where.isPresent()) {
        dropped.put(client, where.get());
      }
    }
    return dropped;
  }

  /**
   * Returns the fault for a request. Plain FedAvg has one exchange, and loses the same updates as
   * the secure run: a client that drops while unmasking has already delivered its own.
   */
  public Fault fault(Message request) {
    Optional<Exchange> where =
        where(Integer.parseInt(request.metadata().groupId()), request.metadata().dstNodeId());
    Exchange now = Exchange.of(request).orElse(Exchange.TRAIN);
    if (where.equals(Optional.of(now))) {
      return Fault.DROP;
    }
    return Exchange.of(request).isEmpty() && where.equals(Optional.of(Exchange.MASK))
        ? Fault.LOSE_REPLY
        : Fault.NONE;
  }

  /**
   * Returns the fault for a request of the pairwise design. It loses the same updates as plain
   * FedAvg, at the round's first message, since a steady round may have no other.
   */
  Fault faultAtFirstMessage(Message request) {
    return where(Integer.parseInt(request.metadata().groupId()), request.metadata().dstNodeId())
        .filter(exchange -> exchange != Exchange.UNMASK)
        .map(exchange -> Fault.DROP)
        .orElse(Fault.NONE);
  }

  private Optional<Exchange> where(int round, long client) {
    SplittableRandom random =
        new SplittableRandom(
            new SplittableRandom(seed).nextLong() + ((long) round << Integer.SIZE) + client);
    return random.nextDouble() < chance
        ? Optional.of(EXCHANGES.get(random.nextInt(EXCHANGES.size())))
        : Optional.empty();
  }
}
