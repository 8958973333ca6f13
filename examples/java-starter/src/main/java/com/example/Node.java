package com.example;

import java.io.IOException;
import java.nio.file.Path;
import org.groupsecagg.dl4j.Dl4jClient;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.SuperNode;
import org.groupsecagg.strategy.SecureAggregationMod;

/** One site's node. */
public final class Node {
  private Node() {}

  static ClientApp app(int site) {
    return Dl4jClient.of(Task.model(), Task.data(site)).with(SecureAggregationMod.create());
  }

  public static void main(String[] args) throws IOException {
    if (args.length != 2 && args.length != 4) {
      System.err.println("usage: Node URL SITE [ROOT_CERTIFICATE PRIVATE_KEY]");
      System.exit(2);
    }
    SuperNode.Builder node = SuperNode.builder(args[0]);
    if (args.length == 4) {
      node.rootCertificate(Path.of(args[2])).privateKey(Path.of(args[3]));
    }
    node.build().run(app(Integer.parseInt(args[1])));
  }
}
