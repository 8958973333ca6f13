package com.example;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.groupsecagg.flower.InProcessGrid;

/** The server and three sites in one process, with no Flower installed. */
public final class Simulation {
  private Simulation() {}

  public static void main(String[] args) throws IOException {
    try (InProcessGrid grid = InProcessGrid.of(List.of(Node.app(0), Node.app(1), Node.app(2)))) {
      Server.train(grid, 3, 10, Path.of("model.npz"));
    }
  }
}
