package org.groupsecagg.strategy;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.LongStream;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.ConfigRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Metadata;

/** A grid with no threads, on which a script decides what becomes of each message. */
final class ScriptedGrid implements Grid {
  final List<ClientApp> clients;
  private final Map<Long, Context> contexts = new HashMap<>();
  private final BiFunction<Message, UnaryOperator<Message>, List<Message>> script;
  private final List<Message> ready = new ArrayList<>();
  private final List<Message> held = new ArrayList<>();
  private int pushed;
  private Runnable beforePull = () -> {};

  /** Which replies are held back until the next exchange. */
  Predicate<Message> late = reply -> false;

  /** The longest that an exchange waits, as on a grid that gives a node up for lost. */
  Duration patience = Duration.ofDays(1);

  /** The script gets a request and a way to call its client, and returns what the server pulls. */
  ScriptedGrid(
      List<ClientApp> clients, BiFunction<Message, UnaryOperator<Message>, List<Message>> script) {
    this.clients = new ArrayList<>(clients);
    this.script = script;
  }

  /** Lets a pull find the replies in this list, once so long has passed. */
  void deliverAfter(Duration delay, List<Message> replies) {
    long due = System.nanoTime() + delay.toNanos();
    beforePull =
        () -> {
          if (System.nanoTime() - due > 0) {
            ready.addAll(replies);
            replies.clear();
          }
        };
  }

  @Override
  public void sendAndReceive(
      List<Message> messages,
      Duration timeout,
      BooleanSupplier overdue,
      Predicate<Message> onReply) {
    Grid.super.sendAndReceive(
        messages, Collections.min(List.of(timeout, patience)), overdue, onReply);
  }

  @Override
  public List<Long> getNodeIds() {
    return LongStream.range(0, clients.size()).boxed().toList();
  }

  @Override
  public List<String> pushMessages(List<Message> messages) {
    ready.addAll(held);
    held.clear();
    List<String> ids = new ArrayList<>();
    for (Message message : messages) {
      Metadata m = message.metadata();
      String id = Integer.toString(++pushed);
      Context context =
          contexts.computeIfAbsent(
              m.dstNodeId(), node -> new Context(1, node, ConfigRecord.empty()));
      Message request =
          Message.of(
              new Metadata(
                  1, id, 1, m.dstNodeId(), "", m.groupId(), m.messageType(), m.ttlSeconds()),
              message.content());
      script
          .apply(request, sent -> clients.get((int) m.dstNodeId()).call(sent, context))
          .forEach(reply -> (late.test(reply) ? held : ready).add(reply));
      ids.add(id);
    }
    return ids;
  }

  @Override
  public List<Message> pullMessages(Collection<String> messageIds) {
    beforePull.run();
    List<Message> replies = List.copyOf(ready);
    ready.clear();
    return replies;
  }
}
