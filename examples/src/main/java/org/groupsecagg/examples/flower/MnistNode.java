package org.groupsecagg.examples.flower;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;
import org.groupsecagg.demo.Mnist;
import org.groupsecagg.demo.Network;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.Message;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.flower.SuperNode;
import org.groupsecagg.strategy.Exchange;
import org.groupsecagg.strategy.SecureAggregationMod;

/** One node, with its share of the digits. */
public final class MnistNode {
  private MnistNode() {}

  /**
   * Takes the SuperLink's address, this node's index, the count of nodes, and the staged failure.
   */
  public static void main(String[] args) throws IOException {
    int index = Integer.parseInt(args[1]);
    int nodes = Integer.parseInt(args[2]);
    ClientApp app = Network.client(Mnist.bundled().train().split(nodes, false, 1).get(index));

    if (Boolean.parseBoolean(args[3])) {
      String fatalRound = args[4];
      app =
          app.with(stallBeforeAnswering(index == nodes - 1 ? fatalRound : "never"))
              .with(SecureAggregationMod.create())
              .with(saveUpdate(fatalRound, Path.of(args[5], "trained-" + index + ".npz")));
    }
    SuperNode.to(args[0]).run(app);
  }

  /** Waits to be killed, once the server has the masked update and asks for the answer. */
  private static Mod stallBeforeAnswering(String round) {
    return (message, context, next) -> {
      if (message.metadata().groupId().equals(round)
          && Exchange.of(message).equals(Optional.of(Exchange.UNMASK))) {
        System.out.println("Stalling");
        Thread.sleep(Long.MAX_VALUE);
      }
      return next.handle(message, context);
    };
  }

  /** Keeps one round's update on this node's disk, so that the example can check the average. */
  private static Mod saveUpdate(String round, Path file) {
    return (message, context, next) -> {
      Message reply = next.handle(message, context);
      if (message.metadata().groupId().equals(round)) {
        reply.content().arrays().save(file);
      }
      return reply;
    };
  }
}
