package org.groupsecagg.strategy;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.function.UnaryOperator;
import org.groupsecagg.flower.Aggregate;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Fault;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.MessageError;

/**
 * Takes a rig's clients through one round at a time, so that a test can choose each round's model
 * and replies.
 */
final class SteppedRun {
  /** What becomes of each request. By default the rig's faults drop it, or its client replies. */
  BiFunction<Message, UnaryOperator<Message>, List<Message>> script = this::deliver;

  /** The requests of the last round. */
  final List<Message> requests = new ArrayList<>();

  final ScriptedGrid grid;
  final SecureAggregation strategy;
  private final Rig rig;
  private int round;

  SteppedRun(Rig rig) {
    this.rig = rig;
    this.strategy = rig.builder.build();
    this.grid =
        new ScriptedGrid(
            rig.clients(),
            (request, client) -> {
              requests.add(request);
              return script.apply(request, client);
            });
  }

  List<Message> deliver(Message request, UnaryOperator<Message> client) {
    return List.of(
        rig.faults.apply(request) == Fault.DROP
            ? request.replyError(MessageError.NODE_UNAVAILABLE, "gone")
            : client.apply(request));
  }

  /** Runs a round from the rig's global model, and returns its result unless it was skipped. */
  Optional<Aggregate.Completed> round() {
    requests.clear();
    List<Message> invitations =
        strategy.configureTrain(++round, rig.global, ConfigRecord.empty(), grid);
    Aggregate result =
        strategy.aggregateTrain(round, grid.sendAndReceive(invitations, Duration.ofMillis(1)));
    return result instanceof Aggregate.Completed done ? Optional.of(done) : Optional.empty();
  }

  List<Message> requests(Exchange exchange) {
    return requests.stream()
        .filter(request -> Exchange.of(request).orElseThrow() == exchange)
        .toList();
  }
}
