package org.groupsecagg.demo;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;
import org.groupsecagg.flower.Mod;
import org.groupsecagg.strategy.Pads;
import org.groupsecagg.strategy.SecureAggregationMod;

/** Plays every client making its pads and carrying them to its peers, in a temporary folder. */
final class PadRehearsal implements AutoCloseable {
  /** Spare pads keep the warning that they are running out from showing. */
  static final int SPARE_ROUNDS = 4;

  private final Path root = Files.createTempDirectory("groupsecagg-pads");
  private final List<Pads> pads = new ArrayList<>();

  PadRehearsal() throws IOException {}

  void make(Pads.Maker maker, int clients) throws IOException {
    for (int client = 0; client < clients; client++) {
      List<Path> outbox = maker.make(client, folder(client));
      for (int i = 0; i < outbox.size(); i++) {
        Path peer = Files.createDirectories(folder(i < client ? i : i + 1));
        Files.move(outbox.get(i), peer.resolve(outbox.get(i).getFileName()));
      }
    }
    for (int client = 0; client < clients; client++) {
      pads.add(Pads.open(folder(client)));
    }
  }

  Mod mod(int client) {
    return SecureAggregationMod.builder().pads(pads.get(client)).build();
  }

  private Path folder(int client) {
    return root.resolve("client-" + client);
  }

  @Override
  public void close() throws IOException {
    try (Stream<Path> tree = Files.walk(root)) {
      for (Path path : tree.sorted(Comparator.reverseOrder()).toList()) {
        Files.delete(path);
      }
    }
  }
}
